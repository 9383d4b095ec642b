import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { initCluster } from '@fastbft/cluster';
import { changePath, generateKey, readChange, readCluster, replicaKeyPath } from '@fastbft/files';
import { changeFaults, ed25519 } from '@fastbft/wire';
import { scratchFolder } from '../../../test/support/processes';
import { approve, describeChange, propose } from '.';

const dir = scratchFolder();
const joiner = (id: number) => ({ id, publicKey: generateKey().publicKey });
const machineFile = (name: string, fields: string) => {
  const source = `import { defineMachine, kv } from 'fastbft';\nexport default defineMachine({ ...kv, ${fields} });`;
  writeFileSync(join(dir, name), source);
  return join(dir, name);
};

beforeAll(() => initCluster({ dir, machine: machineFile('two.ts', "name: 'bank', version: 2") }));
afterAll(() => rmSync(dir, { recursive: true }));

test.each([
  [/changes nothing/, () => ({})],
  [/5 replicas tolerate no fault under 5f\+1/, () => ({ remove: [1] })],
  [/there is no replica 9 to remove/, () => ({ remove: [9] })],
  [/id 2 has been used.*the next is 6/, () => ({ remove: [2], add: [joiner(2)] })],
  [/none twice/, () => ({ add: [joiner(6), joiner(6)] })],
  [
    /has a present replica's key/,
    () => ({ remove: [0], add: [{ id: 6, publicKey: readCluster(dir).cluster.replicas[0] }] }),
  ],
  [/format cannot go back/, () => ({ format: 1 })],
  [/"epoch.commands"/, () => ({ epoch: { commands: 1 } })],
  [/runs already/, () => ({ machine: join(dir, 'two.ts') })],
  [/cannot go back from version 2/, () => ({ machine: machineFile('one.ts', "name: 'bank'") })],
  [/name cannot change/, () => ({ machine: machineFile('other.ts', 'version: 3') })],
])('a proposal is refused, and nothing is written: %s', async (reason, options) => {
  await expect(propose({ dir, ...options() })).rejects.toThrow(reason);
  expect(() => readChange(dir)).toThrow(/does not exist/);
});

test('an operator is shown all that a proposal changes', async () => {
  const add = [6, 7, 8].map(joiner);
  const { identity } = await propose({
    dir,
    add,
    remove: [2],
    protocol: '7f+1',
    epoch: { commands: 64 },
  });
  expect(describeChange(readCluster(dir).cluster, identity)).toEqual([
    ...add.map(({ id, publicKey }) => `adds replica ${id}, whose key is ${publicKey}`),
    'removes replica 2',
    'changes the number of replicas from 6 to 8',
    'changes protocol from "5f+1" to "7f+1"',
    'changes epoch.commands from 4096 to 64',
  ]);
});

test('a new tolerance and a new "listable" are shown', async () => {
  const machine = machineFile('lists.ts', "name: 'bank', version: 3, listable: ['a/']");
  const { identity } = await propose({ dir, machine, clockToleranceMs: 2000 });
  expect(describeChange(readCluster(dir).cluster, identity)).toEqual([
    'changes machine.version from 2 to 3',
    'changes machine.listable from {"prefixes":[""],"depth":3} to {"prefixes":["a/"],"depth":3}',
    'changes clockToleranceMs from 10000 to 2000',
  ]);
});

describe('in format 1', () => {
  const old = join(dir, 'old');
  const shop = (name: string, listable: string) =>
    machineFile(name, `name: 'shop', listable: ${listable}`);

  test('a new cluster can have neither "listable" nor a tolerance', async () => {
    const init = (options) => initCluster({ dir: old, format: 1, ...options });
    await expect(init({ machine: shop('a.ts', "['a/']") })).rejects.toThrow(/needs format 2/);
    await expect(init({ clockToleranceMs: 500 })).rejects.toThrow(/needs format 2/);
    await init({ machine: shop('gone.ts', '[]') });
    await expect(propose({ dir: old, clockToleranceMs: 500 })).rejects.toThrow(/needs format 2/);
  });

  test('the move to format 2 takes "listable" from the present machine, and approvers check it', async () => {
    rmSync(join(dir, 'gone.ts'));
    await expect(propose({ dir: old, format: 2 })).rejects.toThrow(/--machine can name/);
    const change = await propose({ dir: old, format: 2, machine: join(dir, 'a.ts') });
    expect(change.identity.machine.listable).toEqual({ prefixes: ['a/'], depth: 3 });
    expect(change.machineFile).toBeUndefined();
    await expect(approve({ dir: old, machine: shop('b.ts', "['b/']") })).rejects.toThrow(
      /"b\/".* in the machine, and .*"a\/".* in the proposal/,
    );
    await expect(approve({ dir: old, id: 0 })).resolves.toMatchObject({ approvedBy: [0] });
  });
});

test('approvals add up, and count for their own proposal alone', async () => {
  const missing = (identity, pledges) =>
    changeFaults({ identity, pledges }, readCluster(dir).cluster, ed25519);
  await propose({ dir, epoch: { commands: 64 } });
  await approve({ dir, id: 1 });
  const some = (await approve({ dir, id: 4 })).change;
  expect(missing(some.identity, some.approvals)).toContain(
    '3 more of replicas 0, 2, 3, 5 must approve',
  );
  const all = (await approve({ dir })).change;
  expect(missing(all.identity, all.approvals).join()).not.toMatch(/approve/);

  const other = await propose({ dir, epoch: { commands: 32 } });
  expect(other.approvals).toEqual([]);
  expect(missing(other.identity, all.approvals).join()).toMatch(/5 more .* must approve/);
});

test('an altered proposal is not approved, however its file was saved', async () => {
  await propose({ dir, epoch: { commands: 64 } });
  const text = readFileSync(changePath(dir), 'utf8');
  writeFileSync(changePath(dir), `\ufeff${text.replaceAll('\n', '\r\n')}`);
  await expect(approve({ dir, id: 0 })).resolves.toMatchObject({ approvedBy: [0] });
  writeFileSync(changePath(dir), text.replace('"commands": 64', '"commands": 65'));
  await expect(approve({ dir })).rejects.toThrow(/has been altered/);
});

test("a host that lacks the proposed machine's file names its own copy", async () => {
  const three = "name: 'bank', version: 3";
  await propose({ dir, machine: machineFile('three.ts', three) });
  rmSync(join(dir, 'three.ts'));
  await expect(approve({ dir })).rejects.toThrow(/lacks version 3 .* --machine/);
  await expect(approve({ dir, machine: join(dir, 'two.ts') })).rejects.toThrow(
    /the proposal is for/,
  );
  await approve({ dir, machine: machineFile('copy.ts', three) });
  expect(readChange(dir).machineFile).toBe('copy.ts');
});

test("only a present replica's key can approve", async () => {
  await expect(approve({ dir, id: 6 })).rejects.toThrow(/replica 6 has no say/);
  for (const id of readCluster(dir).cluster.replicaIds) rmSync(replicaKeyPath(dir, id));
  await expect(approve({ dir })).rejects.toThrow(/no present replica's key/);
});
