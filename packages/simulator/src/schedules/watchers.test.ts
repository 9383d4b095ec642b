import { Simulation } from '../simulation';
import { REPLACE_ALL, answered, change } from './handover';
import { GET, READER, commandsBy, readsBy, withClients, write } from './reading';

const RENEWAL_DELTAS = 25;
const POLL_DELTAS = 5;
/** Three message delays. */
const HINTED_DELTAS = 0.3;

function watching(sim, operation = GET) {
  const watcher = withClients(sim).client(READER).watch(operation);
  sim.runUntil(() => watcher.results.length > 0);
  return watcher;
}

/** Puts a value, and returns how long after the put's result the watcher has it, in Δ. */
function lagOf(sim, watcher, value) {
  const { endMs } = write(sim, { op: 'put', key: 'k', value });
  sim.runUntil(() => JSON.stringify(watcher.outputs.at(-1)).includes(value), 2 * RENEWAL_DELTAS);
  return (watcher.results.at(-1).endMs - endMs) / sim.cluster.deltaMs;
}

test.each([
  [6, GET],
  [11, GET],
  [6, { op: 'list', prefix: '' }],
])('with %i replicas a watcher of %j has each write within three hops', (replicas, operation) => {
  const sim = new Simulation({ replicas });
  const watcher = watching(sim, operation);
  for (const value of ['one', 'two', 'three']) {
    expect(lagOf(sim, watcher, value)).toBeLessThanOrEqual(HINTED_DELTAS);
  }
  expect([readsBy(sim).length, commandsBy(sim).length]).toEqual([4, 0]);
});

test.each([
  ['its hints are lost', (sim) => sim.drop({ type: 'Hint' })],
  ['every replica restarts', (sim) => sim.replicas.forEach((replica) => replica.restart())],
])('a watcher catches up by its renewal when %s', (_, upset) => {
  const sim = new Simulation();
  const watcher = watching(sim);
  upset(sim);
  const lag = lagOf(sim, watcher, 'one');
  expect(lag).toBeGreaterThan(HINTED_DELTAS);
  expect(lag).toBeLessThanOrEqual(RENEWAL_DELTAS);
  sim.heal();
  expect(lagOf(sim, watcher, 'two')).toBeLessThanOrEqual(HINTED_DELTAS);
});

test('a watcher follows a change that replaces every replica', () => {
  const sim = new Simulation();
  const watcher = watching(sim);
  change(sim, REPLACE_ALL);
  expect(lagOf(sim, watcher, 'one')).toBeLessThanOrEqual(POLL_DELTAS + 1);
  expect(lagOf(sim, watcher, 'two')).toBeLessThanOrEqual(HINTED_DELTAS);
  expect(watcher.outputs).toEqual([null, 'one', 'two']);
});

test('in format 1 a watcher polls', () => {
  const sim = new Simulation({ format: 1 });
  const watcher = watching(sim);
  expect(lagOf(sim, watcher, 'one')).toBeLessThanOrEqual(POLL_DELTAS);
  sim.run(2 * POLL_DELTAS);
  expect([readsBy(sim).length, commandsBy(sim).length]).toEqual([0, 4]);
  expect(watcher.outputs).toEqual([null, 'one']);
});

test.each([
  [6, [0]],
  [11, [0, 1]],
])('with %i replicas the false hints of %j wake nobody', (replicas, byzantine) => {
  const sim = new Simulation({ replicas, byzantine });
  const watcher = watching(sim);
  const hint = { type: 'Hint', instance: readsBy(sim)[0], to: READER, body: { positions: [0] } };
  for (const liar of [...byzantine, ...byzantine]) sim.deliver(sim.sign(liar, hint));
  sim.run(1);
  expect(readsBy(sim)).toHaveLength(1);
  expect(lagOf(sim, watcher, 'one')).toBeLessThanOrEqual(HINTED_DELTAS);
});

test("a revoked client's watcher fails", () => {
  const sim = new Simulation();
  const watcher = watching(sim);
  answered(sim, sim.client('admin', 'admin').revoke(READER));
  write(sim);
  sim.runUntil(() => watcher.status === 'failed', 1);
  expect(watcher).toMatchObject({ outputs: [null], error: { reason: 'revoked' } });
});
