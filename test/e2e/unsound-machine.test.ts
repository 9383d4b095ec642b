// What an operator meets when the machine's code is at fault. The tests share one cluster, in order.
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Client } from '@fastbft/connect';
import { loadMachine } from '@fastbft/machine';
import type { AnyMachine } from '@fastbft/machine';
import { spawnChild } from '@fastbft/nats';
import { CLI, runCli, scratchFolder, startCluster, until } from '../support/cluster';
import type { TestCluster } from '../support/cluster';

const folder = scratchFolder();
const machine = join(folder, 'bank.ts');
const patiently = { timeoutMs: 90_000 };

function writeMachine({ block = 'wait(Infinity)', factor = 1 } = {}) {
  writeFileSync(
    machine,
    `import { defineMachine, z } from 'fastbft';
    const wait = (ms) => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
    export default defineMachine({
      name: 'bank', version: 1,
      operation: z.object({ op: z.string(), amount: z.int().optional() }),
      keys: () => ({ writes: ['balance'] }),
      apply: {
        deposit: ({ amount }, state) => state.put('balance', (state.get('balance') ?? 0) + ${factor} * amount),
        balance: (_, state) => state.get('balance'),
        loop() { for (;;); },
        block() { ${block}; },
        hoard() {
          const kept = [];
          // One replica is enough to show it.
          while (process.argv.join(' ').includes('--id 0') && kept.length < 12) {
            kept.push(Buffer.alloc(40e6, 1));
            wait(150);
          }
        },
      },
    });`,
  );
}

let cluster: TestCluster;
let client: Client<AnyMachine>;
beforeAll(async () => {
  writeMachine();
  cluster = await startCluster({ machine });
  client = await cluster.connect(await loadMachine(machine));
});
afterAll(async () => {
  await cluster.stop();
  rmSync(folder, { recursive: true });
});

const submit = (op: string, amount?: number) => client.submit({ op, amount }, patiently);
const lineOf = async (id: number, pattern: RegExp) =>
  JSON.parse((await cluster.replica(id).waitForLine(pattern, patiently.timeoutMs)).input);
const onAll = <Result>(act: (id: number) => Promise<Result>) => Promise.all(cluster.ids.map(act));

test('an endless loop fails, and the cluster goes on', async () => {
  await expect(submit('loop')).rejects.toMatchObject({
    code: 'FAILED',
    message: expect.stringContaining('maxSteps of 10000000'),
  });
  await submit('deposit', 100);
  expect(await submit('balance')).toBe(100);
});

test('the watchdog names an operation that fills the memory', async () => {
  await submit('hoard');
  expect(await lineOf(0, /filling the memory/)).toMatchObject({ operation: "{ op: 'hoard' }" });
});

test("the watchdog names an operation that hangs, and the manual's way out loses nothing", async () => {
  const blocked = submit('block').catch((error) => error);
  expect(await lineOf(1, /has run for 5 s/)).toMatchObject({
    level: 'error',
    name: 'replica-1',
    command: expect.stringMatching(/^\S{40,}$/),
    client: expect.stringMatching(/^\w+$/),
    operation: "{ op: 'block' }",
  });
  await onAll((id) => cluster.kill(id));
  writeMachine({ block: "throw new Error('refused')" });
  await onAll((id) => cluster.restart(id));
  expect(await blocked).toMatchObject({ code: 'FAILED', message: 'refused' });
  expect(await submit('balance')).toBe(100);
  await cluster.agreedCheckpoint();
});

describe('a machine that has changed', () => {
  const block = "throw new Error('refused')";
  /** A replica stops at its start, or once its peers have told it again of the command. */
  async function complaintOf(id: number) {
    await cluster.restart(id).catch(() => undefined);
    return (await cluster.replica(id).waitForLine(/^fastbft: .*/, patiently.timeoutMs))[0];
  }

  test('stops the replicas after a SIGKILL, and the earlier one brings back what was acknowledged', async () => {
    await submit('deposit', 100);
    await onAll((id) => cluster.kill(id));
    writeMachine({ block, factor: 2 });
    // Only those that had run it can tell, but they are enough to leave no quorum.
    const complaints: string[] = [];
    const starts = cluster.ids.map((id) =>
      complaintOf(id).then(
        (line) => complaints.push(line),
        () => undefined,
      ),
    );
    await until(() => complaints.length >= 2);
    expect(complaints[0]).toMatch(/other results or writes than it gave before.*Put the earlier/);

    await onAll((id) => cluster.kill(id));
    await Promise.all(starts);
    writeMachine({ block });
    // One may have heard of the command only after the edit. It stops now, and the others go on.
    await Promise.allSettled(cluster.ids.map((id) => cluster.restart(id)));
    expect(await submit('balance')).toBe(200);
  });

  test('finds nothing to run again after a clean stop of dev', async () => {
    await cluster.broker.stop();
    await onAll((id) => cluster.kill(id));
    const dir = join(folder, 'dev');
    async function inDev(operation: object) {
      const flags = ['--dir', dir, '--machine', machine, '--port', '0', '--monitor-port', '0'];
      const dev = spawnChild(process.execPath, [CLI, 'dev', ...flags]);
      try {
        await dev.waitForLine(/^Ready/, patiently.timeoutMs);
        return (await runCli(['submit', '--dir', dir, JSON.stringify(operation)])).stdout;
      } finally {
        dev.signal('SIGINT');
        await dev.exited;
      }
    }
    await inDev({ op: 'deposit', amount: 100 });
    writeMachine({ block, factor: 2 });
    expect(await inDev({ op: 'balance' })).toBe('100\n');
  });
});
