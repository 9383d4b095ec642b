import { assemble, kv, prepare } from '@fastbft/machine';
import { ALL_REPLICAS, encodeContent, readId } from '@fastbft/wire';
import { Simulation } from '../simulation';
import { openTag } from './script';

const MiB = 1024 * 1024;
let nonces = 0;

function readOf(sim, operation, copies, change = {}) {
  const { world, cluster } = sim;
  const one = { ...prepare(world.machine, operation, {}, world.authorOf('mallory')), ...change };
  const batch = assemble('mallory', Array(copies).fill(one), cluster.machine.listable);
  const content = encodeContent({ nonce: `${nonces++}`, ...batch });
  const credential = world.credentialOf('mallory');
  const body = { credential, content, watched: [], isCounted: false };
  const instance = readId(cluster, openTag(sim), body);
  return world.sign('mallory', { type: 'Read', to: ALL_REPLICAS, instance, body });
}

function put(sim, client, key, value) {
  const call = sim.client(client).submit({ op: 'put', key, value });
  sim.runUntil(() => call.status === 'ok');
  sim.run(1);
}

test("a small read of many long keys is not too large for a node's own mail", () => {
  const sim = new Simulation({ machine: { ...kv, listDepth: 8 } }, (replica) => {
    replica.mailDelayMs = () => 1;
  });
  put(sim, 'alice', 'k', 1);
  const keys = [...'abcdefgh'].map((letter) => `${letter.repeat(980)}/a/a/a/a/a/a/a/x`);
  const txn = { op: 'txn', then: keys.map((key) => ({ op: 'get', key })) };
  sim.deliver(readOf(sim, txn, 256, { bytes: Uint8Array.of(0xf6) }), [1, 2]);
  put(sim, 'alice', 'k', 2);
  expect(sim.correct.map(({ executed }) => executed.length)).toEqual(Array(6).fill(2));
});

test('a batch stops once it has read 2 MiB, however small its results', () => {
  const sim = new Simulation();
  put(sim, 'mallory', 'big', 'x'.repeat(MiB / 4));
  sim.deliver(readOf(sim, { op: 'txn', if: [{ key: 'big', expect: 0 }] }, 256), [1]);
  const [{ body }] = sim.sent({ type: 'ReadReply' });
  expect([body.answers.length, body.declined.length]).toEqual([8, 248]);
});

test('P14: reads that are let in together cannot outspend the allowance', () => {
  const sim = new Simulation();
  put(sim, 'mallory', 'big', 'x'.repeat(MiB / 4));
  const gate = sim.request({ client: 'mallory', writes: ['gate'] });
  put(sim, 'alice', 'other', 1);
  const delay = sim.hold({ instance: gate });
  sim.deliver(gate);
  sim.drop({ type: 'ReadReply' });
  const txn = { op: 'txn', if: [{ key: 'gate', expect: 0 }], else: [{ op: 'get', key: 'big' }] };
  for (let count = 0; count < 100; count++) sim.deliver(readOf(sim, txn, 4), [1]);
  delay.lift();
  sim.run(1);
  const replies = sim.sent({ type: 'ReadReply', from: 1 });
  const sentBytes = replies.reduce((sum, { bytes }) => sum + bytes.length, 0);
  expect(replies).toHaveLength(100);
  expect(sentBytes).toBeGreaterThan(MiB);
  expect(sentBytes).toBeLessThan(24 * MiB);
});
