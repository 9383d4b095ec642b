import { turn, withZ } from '../schedules/script';
import { Simulation } from '../simulation';
import { CostMeter, checkCosts } from './cost';
import { checkFairness, serviceOf } from './fairness';
import { reachableBytes } from './reachable-bytes';

test('a walk counts what is reached once, through cycles, and stops at what is outside', () => {
  const large = new Uint8Array(1_000_000);
  const shared = { text: 'x'.repeat(500_000) };
  const root = { views: new Set([large.subarray(0, 1), large]), byName: new Map(), shared };
  root.byName.set('y'.repeat(200_000), root);
  expect(reachableBytes(root) / 1e5).toBeCloseTo(17, 1);
  expect(reachableBytes(root, [shared]) / 1e5).toBeCloseTo(12, 1);
});

test('a large value shows in the log and in memory, and a turn as an epoch', () => {
  const sim = withZ();
  const meter = new CostMeter(sim);
  sim.client().submit({ op: 'put', key: 'k', value: 'x'.repeat(200_000) });
  sim.run(2);
  turn(sim);
  const costs = meter.read();
  expect(costs).toMatchObject({ epochs: 1, overflows: 0 });
  for (const name of ['loggedBytes', 'logBytes', 'memoryBytes']) {
    expect(() => checkCosts(costs, { [name]: 200_000 })).toThrow(
      `cost: at a correct replica ${name}`,
    );
    checkCosts(costs, { [name]: 2_000_000 });
  }
  expect(() => checkCosts(costs, { sentBytes: 100 })).toThrow('sentBytes');
});

test("an overflow counts only if a correct replica's message was dropped", () => {
  const sim = withZ();
  const meter = new CostMeter(sim);
  for (const from of ['r0', 'c-mallory', 'r2']) {
    for (const hear of sim.world.listeners) hear(1, { type: 'dropped', reason: 'overflow', from });
  }
  expect(meter.read().overflows).toBe(1);
});

test('a client that is kept waiting, or slowed, is treated unfairly', () => {
  const sim = new Simulation();
  sim.client().submit({ op: 'put', key: 'k', value: 1 });
  sim.run(2);
  const calm = serviceOf(sim, ['alice'], 0);
  sim.drop({ from: 'alice' });
  sim.client().submit({ op: 'put', key: 'k', value: 2 });
  sim.run(6);
  const service = serviceOf(sim, ['alice'], 0);
  expect(service).toEqual({ pace: 1 / 8, longestWaitDeltas: 6, failures: 0 });
  expect(serviceOf(sim, ['alice'], 5).longestWaitDeltas).toBe(3);
  checkFairness(service, { waitDeltas: 6, pace: { share: 0.25, calm } });
  expect(() => checkFairness(service, { waitDeltas: 5 })).toThrow('waited 6.0Δ');
  expect(() => checkFairness(service, { pace: { share: 0.8, calm } })).toThrow('kept 25%');
});
