import { plainModel } from '../linearizability/plain-model';
import { mixedMachine } from '../scenario/mixed-machine';
import { Simulation } from '../simulation';
import { execute, finish, read, withZ } from './script';

const mixed = { machine: mixedMachine, model: plainModel };

const OPERATIONS = {
  'a read': { op: 'get', key: 't/x/1' },
  'a write': { op: 'put', key: 't/x/2', value: 'new' },
  'an add': { op: 'add', key: 't/x/3', amount: 1 },
  'a list': { op: 'list', prefix: 't/x/' },
  'an owner': { op: 'rework', prefix: 't/x/', value: 'owned' },
  'an insert': { op: 'insert', prefix: 't/x/', value: 'new' },
  'a list above': { op: 'list', prefix: 't/' },
  'an owner above': { op: 'rework', prefix: 't/', value: 'owned' },
  'an owner beside': { op: 'rework', prefix: 't/y/', value: 'owned' },
};

/** Whether the second of two commands depends on the first. */
function meet(first, second) {
  const sim = new Simulation(mixed);
  const [x, y] = [first, second].map((name) => sim.request({ operations: [OPERATIONS[name]] }));
  execute(sim, x);
  execute(sim, y);
  return sim.decided(y).includes(x.id);
}

describe('the prefix table', () => {
  test.each([
    ['an owner', 'a read'],
    ['an owner', 'a write'],
    ['an owner', 'an add'],
    ['an owner', 'a list'],
    ['an owner', 'an owner'],
    ['a list', 'a write'],
    ['a list', 'an add'],
    ['a list above', 'a write'],
    ['a list above', 'an owner'],
    ['an owner above', 'a list'],
  ])('orders %s and %s', (first, second) => expect(meet(first, second)).toBe(true));

  test.each([
    ['a write', 'an insert'],
    ['a list', 'a read'],
    ['a list', 'a list above'],
    ['an owner', 'an owner beside'],
  ])('lets %s commute with %s', (first, second) => expect(meet(first, second)).toBe(false));
});

test.each(['a write', 'a list', 'an owner'])("%s fails without its prefix's keys", (name) => {
  const sim = new Simulation(mixed);
  execute(sim, sim.request({ operations: [{ op: 'put', key: 't/x/2', value: 'old' }] }));
  const listable = { prefixes: [''], depth: 1 };
  execute(sim, sim.request({ operations: [OPERATIONS[name]], listable }));
  const { results } = sim.replica(1).eventsOf('executed').at(-1);
  expect(Buffer.from(results).toString()).toContain('the keys of the prefix "t/x/"');
  expect(read(sim, 't/x/2')).toBe('old');
});

describe('time', () => {
  const timed = { ...mixed, clockToleranceMs: 1000 };
  const STAMP = { op: 'stamp', key: 'k' };
  const stamp = (sim, offMs) =>
    sim.request({ operations: [STAMP], time: sim.world.clocks.nowMs + offMs });

  test.each([-1001, 1001])('that is %i ms off is refused, and never runs', (offMs) => {
    const sim = new Simulation(timed);
    const x = stamp(sim, offMs);
    sim.deliver(x);
    expect(sim.sent({ type: 'Refusal' }).map(({ body }) => body.reason)).toEqual(
      Array(6).fill('time'),
    );
    finish(sim);
    expect(read(sim)).toBeNull();
  });

  test.each([false, true])('stays refused once it has come (with a restart: %s)', (restarts) => {
    const sim = new Simulation(timed);
    const x = stamp(sim, 1100);
    sim.deliver(x);
    if (restarts) for (const replica of sim.replicas) replica.restart();
    sim.run(3);
    sim.deliver(x);
    finish(sim);
    expect(sim.sent({ type: 'FastVote', instance: x })).toEqual([]);
  });

  test("is right, though a client's clock and a replica's are wrong", () => {
    const sim = new Simulation(timed);
    const { clocks } = sim.world;
    for (const who of ['alice', 2]) clocks.setWrong(who, 3_600_000);
    const call = sim.client().submit(STAMP);
    sim.runUntil(() => call.status === 'ok', 5);
    expect(Math.abs(call.output - clocks.nowMs)).toBeLessThan(200);
    expect(sim.replica(2).eventsOf('refused')).toMatchObject([{ reason: 'time' }]);
  });

  test('follows the clocks when all of them jump', () => {
    const sim = withZ(timed);
    const { clocks } = sim.world;
    const calls = [0, 86_400_000].map((ms) => {
      clocks.moveForward(ms);
      const call = sim.client().submit(STAMP);
      sim.runUntil(() => call.status === 'ok', 5);
      return call;
    });
    expect(calls[1].output - calls[0].output).toBeGreaterThan(86_400_000);
  });
});

test("a rejection reaches the client's call", () => {
  const sim = new Simulation(mixed);
  const call = sim.client().submit(OPERATIONS['an owner']);
  sim.settle();
  expect(call).toMatchObject({
    status: 'FAILED',
    rejection: { code: 'empty', details: { prefix: 't/x/' } },
  });
});
