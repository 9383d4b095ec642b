import { Simulation } from '../simulation';
import { answered } from './handover';
import { SHORT_DELTA_MS, floodGoal } from './read-floods.fixture';
import { GET, READER, answering, declining, handmadeReads, withClients, write } from './reading';
import { useWorkers } from './workers';

const MOB = 'mob';
const CAP = 65_536;
const WIDE = Array(256).fill(GET);

/** Sends replica 1 so many reads, in no time, and never more than its inbox holds. */
function flood(sim, reads, operations, options) {
  const send = handmadeReads(sim, MOB, operations, options);
  for (let count = 0; count < reads; count++) {
    send([1]);
    sim.run(0);
  }
}

const sentToMob = (sim, type) => sim.sent({ type, to: MOB }).map(({ body }) => body);

function readOnce(sim, options) {
  handmadeReads(sim, READER, [GET], options)([1]);
  sim.run(0);
}

describe('P14: the allowance', () => {
  const shortTicks = () => withClients(new Simulation({ deltaMs: SHORT_DELTA_MS }));
  const ALLOWANCE = 2 * SHORT_DELTA_MS * 200;

  test('holds a name back while another has commands, until the next tick', () => {
    const sim = shortTicks();
    write(sim);
    flood(sim, 150, [GET]);
    const served = sentToMob(sim, 'ReadReply').length;
    expect(served).toBeGreaterThan(ALLOWANCE / 64);
    expect(served).toBeLessThan(ALLOWANCE / 32);
    readOnce(sim);
    expect(answering(sim)).toEqual([1]);
    sim.run(2);
    flood(sim, 1, [GET]);
    expect(sentToMob(sim, 'ReadReply')).toHaveLength(served + 1);
  });

  test('holds nobody back in a cluster that has no commands', () => {
    const sim = shortTicks();
    flood(sim, 150, [GET]);
    expect(sentToMob(sim, 'ReadReply')).toHaveLength(150);
  });

  test('counts the bytes of the answers', () => {
    const sim = shortTicks();
    write(sim, { op: 'put', key: 'k', value: 'x'.repeat(256 * 1024) });
    flood(sim, 8, [GET]);
    expect(sentToMob(sim, 'ReadReply').length).toBeLessThanOrEqual(Math.ceil(ALLOWANCE / 1024));
  });

  test('of a revoked name is small', () => {
    const sim = new Simulation();
    answered(sim, sim.client('admin', 'admin').revoke(MOB));
    flood(sim, 80, [GET]);
    expect(sentToMob(sim, 'ReadReply').length).toBeLessThan(2048 / 32);
  });
});

describe('P14: one name gets half of the room', () => {
  /** Each operation of `WIDE` is three units, and two keys of interest. */
  const FILLS_HALF = CAP / 2 / (3 * WIDE.length);

  test('for reads that wait', () => {
    const sim = new Simulation();
    const x = sim.request();
    const pause = sim.hold({ instance: x });
    sim.deliver(x);
    flood(sim, 50, WIDE);
    expect(sentToMob(sim, 'ReadReply').length).toBeGreaterThan(50 - FILLS_HALF);
    readOnce(sim);
    expect(declining(sim)).toEqual([]);
    pause.lift();
    sim.runUntil(() => answering(sim).length > 0, 1);
  });

  test('for reads that are with the workers', () => {
    const sim = new Simulation();
    useWorkers(sim, (_, state) => ({ deltas: 0.1, state }));
    flood(sim, 50, WIDE);
    readOnce(sim);
    sim.run(1);
    const served = sentToMob(sim, 'ReadReply').filter(({ answers }) => answers.length > 0);
    expect(served.length).toBeLessThan(FILLS_HALF);
    const order = sim.sent({ type: 'ReadReply', where: ({ body }) => body.answers.length > 0 });
    // It waits for those that the workers have, and not for the rest.
    expect(order.findIndex(({ addressee }) => addressee.endsWith(READER))).toBeLessThanOrEqual(17);
    expect(answering(sim)).toEqual([1]);
  });

  test('for watchers', () => {
    const sim = withClients(new Simulation());
    // A read that is declined, here for its tag, is watched all the same.
    flood(sim, 70, WIDE, { isWatched: true, tag: 9 });
    readOnce(sim, { isWatched: true });
    write(sim);
    expect(sentToMob(sim, 'Hint').flatMap(({ positions }) => positions)).toHaveLength(CAP / 2 / 2);
    expect(sim.sent({ type: 'Hint', to: READER })).toHaveLength(1);
  });
});

describe('P14: a watcher that never reads again', () => {
  test('gets one hint', () => {
    const sim = withClients(new Simulation());
    flood(sim, 1, [GET], { isWatched: true });
    for (const value of ['one', 'two']) write(sim, { op: 'put', key: 'k', value });
    expect(sentToMob(sim, 'Hint')).toEqual([{ positions: [0] }]);
  });

  test('is forgotten', () => {
    const sim = new Simulation();
    sim.run(1);
    const before = sim.replica(1).weighMemory();
    flood(sim, 4, WIDE, { isWatched: true });
    const held = sim.replica(1).weighMemory() - before;
    sim.run(44);
    expect(sim.replica(1).weighMemory() - before).toBeLessThan(held / 10);
  });
});

test('a writer and a reader keep their pace under floods of heavy reads and of watchers', () => {
  floodGoal(['heavy', 'watchers'], 3);
});
