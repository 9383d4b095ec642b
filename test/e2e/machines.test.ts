import { statSync } from 'node:fs';
import { join } from 'node:path';
import type { Client } from '@fastbft/connect';
import { Random } from '@fastbft/simulator';
import { connect } from 'nats';
import ledger from '../../examples/ledger';
import { ROOT, startCluster, until } from '../support/cluster';
import type { TestCluster } from '../support/cluster';
import { readDirectly } from '../support/reads';
import { Workers, findPython } from '../support/workers';

type Teller = Client<typeof ledger>;

const machine = join(ROOT, 'examples/ledger.ts');
const python = findPython();
const accounts = ['a', 'b', 'c', 'd', 'e', 'f'];
const OPENING_BALANCE = 100;
const patiently = { timeoutMs: 90_000 };

/** Two owners move money among shared accounts, and keep books of what they were told. */
class Transfers {
  readonly books = accounts.map(() => OPENING_BALANCE);
  private readonly random = new Random(1);
  private readonly loops: Promise<void>[];
  private finished = 0;
  private running = true;

  constructor(private readonly tellers: Teller[]) {
    this.loops = [...accounts.map((_, from) => this.spend(from)), this.audit()];
  }

  static async open(cluster: TestCluster): Promise<Transfers> {
    await cluster.cli('client', 'add', 'alice');
    const tellers = [await cluster.connect(ledger), await cluster.connect(ledger, 'alice')];
    await Promise.all(
      accounts.map(async (account, index) => {
        await tellers[index % 2]!.submit({ op: 'open', account }, patiently);
        await tellers[0]!.submit({ op: 'mint', account, amount: OPENING_BALANCE }, patiently);
      }),
    );
    return new Transfers(tellers);
  }

  async progress(count: number): Promise<void> {
    const target = this.finished + count;
    await Promise.race([until(() => this.finished >= target, 100_000), ...this.loops]);
  }

  /** Stops, and checks that each transfer that was acknowledged happened once, and no other did. */
  async reconcile(): Promise<void> {
    this.running = false;
    await Promise.all(this.loops);
    expect(await this.balances()).toEqual(this.books);
    expect(this.books).not.toEqual(accounts.map(() => OPENING_BALANCE));
  }

  private balances(): Promise<number[]> {
    return this.tellers[0]!.submit({ op: 'balances', accounts }, patiently);
  }

  private async spend(from: number): Promise<void> {
    while (this.running) {
      const to = this.random.integer(0, accounts.length - 1);
      const amount = this.random.integer(1, 80);
      const transfer = {
        op: 'transfer',
        from: accounts[from]!,
        to: accounts[to]!,
        amount,
      } as const;
      try {
        await this.tellers[from % 2]!.submit(transfer, patiently);
        this.books[from]! -= amount;
        this.books[to]! += amount;
      } catch (error) {
        expect(error).toMatchObject({ code: 'FAILED', message: 'insufficient funds' });
      }
      this.finished++;
    }
  }

  private async audit(): Promise<void> {
    while (this.running) {
      const total = (await this.balances()).reduce((sum, balance) => sum + balance);
      expect(total).toBe(accounts.length * OPENING_BALANCE);
    }
  }
}

test('in process, the ledger keeps its total while a replica is killed', async () => {
  const cluster = await startCluster({ machine });
  try {
    const transfers = await Transfers.open(cluster);
    await transfers.progress(40);
    await cluster.kill(3);
    await transfers.progress(40);
    await cluster.restart(3);
    await transfers.progress(20);
    await transfers.reconcile();
    await cluster.agreedCheckpoint();
  } finally {
    await cluster.stop();
  }
});

describe('with workers', () => {
  let cluster: TestCluster;
  let workers: Workers;

  beforeAll(async () => {
    cluster = await startCluster({ machine, replicaArguments: () => ['--workers'] });
    workers = new Workers(cluster);
  });
  afterAll(async () => {
    await workers?.stop();
    await cluster?.stop();
  });

  test('the ledger keeps its total while a replica and workers are killed', async () => {
    const [first] = await Promise.all([...cluster.ids, 0].map((id) => workers.start(id)));
    const transfers = await Transfers.open(cluster);
    await transfers.progress(30);
    await Promise.all([first!.stop('SIGKILL'), cluster.kill(3)]);
    await transfers.progress(30);

    // With no worker left anywhere, nothing fails: everything waits.
    await workers.stop('SIGKILL');
    await cluster.replica(5).waitForLine(/no worker is running/);
    await Promise.all([cluster.restart(3), ...cluster.ids.map((id) => workers.start(id))]);
    await transfers.progress(30);
    await transfers.reconcile();
    await cluster.agreedCheckpoint();
  });

  test('a read is answered directly, by the workers', async () => {
    const teller = await cluster.connect(ledger);
    const balances = { op: 'balances', accounts } as const;
    expect(await readDirectly(teller, () => teller.submit(balances, patiently))).toEqual(
      await teller.submit(balances, { ...patiently, ordered: true }),
    );
  });

  test('a worker answers the NATS services API', async () => {
    const connection = await connect({ servers: cluster.natsUrl });
    try {
      const reply = await connection.request('$SRV.STATS.fastbft-worker', '', { timeout: 30_000 });
      expect(reply.json()).toMatchObject({
        name: 'fastbft-worker',
        endpoints: [{ data: { calls: expect.any(Number), rejected: 0 } }],
      });
    } finally {
      await connection.close();
    }
  });

  test("a worker does not start with another machine than the cluster's", async () => {
    const result = await cluster.cli('machine', join(ROOT, 'examples/locks.ts'), '--id', '0');
    expect(result).toMatchObject({ code: 2, stderr: expect.stringMatching(/ledger.*locks/) });
  });

  (python ? test : test.skip)(
    'Python workers answer alone, and reach the state of the one replica that runs TypeScript',
    async () => {
      await workers.stop();
      await Promise.all(cluster.ids.slice(1).map((id) => workers.startPython(python!, id)));
      expect(statSync(join(cluster.dir, 'replica-1/worker.json')).mode & 0o777).toBe(0o600);

      // This client skips the schema, and declares only the keys that it is told to.
      const admin = await cluster.connect(ledger);
      const careless = await cluster.connect({
        ...ledger,
        operation: { safeParse: (data: unknown) => ({ success: true, data }) } as never,
        keys: () => ({ writes: ['py'] }),
      });
      const mint = { op: 'mint', account: 'py', amount: 5 } as const;
      await admin.submit({ op: 'open', account: 'py' }, patiently);
      expect(await admin.submit(mint, { ...patiently, idempotencyKey: 'once' })).toBe(5);
      expect(await admin.submit(mint, { ...patiently, idempotencyKey: 'once' })).toBe(5);
      expect(await admin.submit(mint, patiently)).toBe(10);
      // So many names make a job of two pieces.
      const many = Array(9000).fill('x'.repeat(64));
      await admin.submit({ op: 'open', account: many[0] }, patiently);
      expect(await admin.submit({ op: 'balances', accounts: many }, patiently)).toHaveLength(9000);

      const failures = [
        [{ op: 'transfer', from: 'py', to: 'py', amount: 11 }, 'failed'],
        [{ op: 'transfer', from: 'py', to: 'a', amount: 1 }, 'undeclared-key'],
        [{ ...mint, amount: -1 }, 'invalid'],
        [{ ...mint, amonut: 1 }, 'invalid'],
      ] as const;
      for (const [index, [operation, reason]] of failures.entries()) {
        // The key puts the message into the state, so both languages must word it alike.
        const submitted = careless.submit(operation, { ...patiently, idempotencyKey: `${index}` });
        await expect(submitted).rejects.toMatchObject({ code: 'FAILED', reason });
      }

      await workers.start(0);
      await cluster.agreedCheckpoint();
      expect(await cluster.status()).toMatchObject(cluster.ids.map(() => ({ divergences: 0 })));
    },
  );
});
