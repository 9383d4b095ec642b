import { join } from 'node:path';
import escrow from '../../examples/escrow';
import { allDeals, balanceReaches, tryRefund } from '../../examples/escrow-client';
import escrow2 from '../../examples/escrow-v2';
import { cliJson, makeChange } from '../support/changes';
import { ROOT, startCluster, until } from '../support/cluster';
import type { TestCluster } from '../support/cluster';

const patiently = { timeoutMs: 90_000 };
const nameOf = ({ id, buyer, seller }) => ({ id, buyer, seller });
let cluster: TestCluster;

beforeAll(async () => {
  cluster = await startCluster({ machine: join(ROOT, 'examples/escrow.ts') });
});
afterAll(() => cluster?.stop());

test('the escrow runs on real processes and real time, through its change to version 2', async () => {
  async function as(name: string, machine = escrow) {
    const client = await cluster.connect(machine, name);
    return (operation) => client.submit(operation, patiently);
  }
  for (const name of ['acme', 'globex']) await cliJson(cluster, 'client', 'add', name);
  const [admin, acme, globex] = [await as('admin'), await as('acme'), await as('globex')];
  const open = (deadline: number) => acme({ op: 'open', seller: 'globex', amount: 100, deadline });
  const later = Date.now() + 3_600_000;

  await admin({ op: 'deposit', party: 'acme', amount: 700 });
  const [kept, ...sold] = (await Promise.all([...Array(6)].map(() => open(later)))).map(nameOf);
  const lapsed = await open(Date.now() + 20_000);
  await expect(open(later)).rejects.toMatchObject({
    code: 'FAILED',
    reason: 'failed',
    rejection: { code: 'insufficient-funds', details: { balance: 0, amount: 100 } },
  });
  await expect(acme({ op: 'refund', deal: kept })).rejects.toMatchObject({
    rejection: { code: 'too-early', details: { after: later + 10_000 } },
  });
  await Promise.all(sold.map((deal) => globex({ op: 'ship', deal })));
  const paid = balanceReaches(await cluster.connect(escrow, 'globex'), 495);
  await Promise.all(sold.map((deal) => acme({ op: 'release', deal })));
  expect(await paid).toBe(true);

  await makeChange(cluster, { flags: [`--machine=${join(ROOT, 'examples/escrow-v2.ts')}`] });
  const acme2 = await as('acme', escrow2);
  expect(await acme2({ op: 'extend', deal: kept, deadline: later + 1 })).toMatchObject({
    extensions: 1,
  });

  // The clients of version 1 go on.
  const buyer = await cluster.connect(escrow, 'acme');
  expect(await tryRefund(buyer, kept)).toBe(false);
  await until(() => tryRefund(buyer, lapsed));
  expect(Date.now()).toBeGreaterThan(lapsed.deadline);

  const listed = await allDeals(await cluster.connect(escrow, 'globex'), 3);
  expect(listed.map(({ id }) => id)).toEqual([kept, lapsed, ...sold].map(({ id }) => id).sort());
  await acme({ op: 'forget' });
  expect(await acme({ op: 'deals' })).toMatchObject({ deals: [kept], next: null });
  const money = [acme({ op: 'balance' }), globex({ op: 'balance' }), admin({ op: 'fees' })];
  expect(await Promise.all(money)).toEqual([100, 495, 5]);
  await cluster.agreedCheckpoint();
});
