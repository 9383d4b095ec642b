// What an operator meets when the machine's code is at fault. The tests share one cluster, in order.
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Client } from '@fastbft/connect';
import { loadMachine } from '@fastbft/machine';
import type { AnyMachine } from '@fastbft/machine';
import { scratchFolder, startCluster } from '../support/cluster';
import type { TestCluster } from '../support/cluster';

const folder = scratchFolder();
const machine = join(folder, 'bank.ts');
const patiently = { timeoutMs: 120_000 };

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
          while (process.argv.join(' ').includes('--id 0') && kept.length < 10) {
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
