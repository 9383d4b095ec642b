import { isFitEvidence } from '@fastbft/consensus';
import { asTag, asView, closeId, commandId, coordinatorOf, digestOf } from '@fastbft/wire';
import { dependencies } from '../handmade';
import { MOB_NAMES, Mob } from '../siege/mob';
import type { Simulation } from '../simulation';
import { CORRECT, Z, dropsAt, execute, first, idsOf, openTag, see, senders } from './script';
import { statusOfZ, statusesOf, turn, untilCommitted, voteAlong, withZ } from './script';

// P5 to P9: what a replica can cost. Each test isolates one defence.

const mobOf = (sim: Simulation) => new Mob(sim, sim.world.random.fork(), 0, [Z]);
const times = <Item>(length: number, make: (at: number) => Item) =>
  Array.from({ length }, (_, at) => make(at));
/** They are of the tag before the first, so they are void and need no request. */
const invented = (count: number) =>
  dependencies(times(count, (at) => commandId(asTag(0), digestOf(`${at}`))));

/** Z says that it is there, and nothing else. */
function keepAlive(sim: Simulation, mutedThrough = () => 0) {
  const open = asTag(openTag(sim));
  const progress = { boot: 'z', first: 0, from: 0, ids: [] };
  const body = { open, stable: open, mutedThrough: asTag(mutedThrough()), progress };
  sim.world.network.send(sim.sign(Z, { type: 'Heartbeat', body }));
  sim.after(1, () => keepAlive(sim, mutedThrough));
}

/** Three rivals reach the replicas in such orders that x has no candidate. */
function scatter(sim: Simulation, coordinator: number, key = 'k') {
  const [y, w] = times(2, () => sim.request({ writes: [key], coordinator: 1 }));
  const x = sim.request({ writes: [key], coordinator });
  see(sim, [1, 2], x, y, w);
  see(sim, [3, 4], y, x, w);
  see(sim, [5], y, w, x);
  return { x, rivals: [y, w] };
}

describe('P5', () => {
  test.each([1, 2])('in format %i a coordinator leaves a padded status out of S', (format) => {
    const sim = withZ({ format, onRefuted: 'union' });
    const { x, rivals } = scatter(sim, 1);
    sim.deliver(statusOfZ(sim, x, invented(500)));
    untilCommitted(sim, x);
    expect(sim.replica(1).commitOf(x)).toMatchObject({ view: 1, value: dependencies(rivals) });
  });

  test('a coordinator waits for a correct status that takes most of Δ', () => {
    const sim = withZ({ onRefuted: 'union' });
    const { deltaMs } = sim.cluster;
    sim.world.network.weather = ({ type, from }) => [
      (type === 'Status' && from === 5 ? 0.8 : 0.1) * deltaMs,
    ];
    const { x } = scatter(sim, 1);
    sim.deliver(statusOfZ(sim, x, invented(500)));
    untilCommitted(sim, x);
    expect(sim.replica(1).commitOf(x).view).toBe(1);
  });

  test('a proposal from an unbalanced S gets no vote', () => {
    const sim = withZ();
    const { x, rivals } = scatter(sim, Z);
    const padded = invented(500);
    const statuses = [...statusesOf(sim, x, [1, 3, 4, 5]), statusOfZ(sim, x, padded).bytes];
    const value = dependencies([...rivals, ...padded.explicit]);
    const body = { value, statuses, validations: [], refuter: null };
    sim.deliver(sim.sign(Z, { type: 'Propose', instance: x, view: 1, body }));
    expect(senders(sim, { type: 'Vote', instance: x })).toEqual([]);
    expect(dropsAt(sim, 1)).toEqual(['invalid']);
  });

  /** A hundred writers have executed, and the last is an anchor for all. */
  function withHistory() {
    const sim = withZ({ epochCommands: 1024, delayDeltas: 0.001 });
    const history = times(100, () => sim.request());
    for (const y of history) execute(sim, y);
    sim.run(0.1);
    return { sim, history, anchor: history.at(-1) };
  }

  test('a proposal that spells out what its anchor stands for gets no vote', () => {
    const { sim, history, anchor } = withHistory();
    const { x, rivals } = scatter(sim, Z);
    const fastVote = dependencies(rivals.slice(1), [anchor]);
    const statuses = [...statusesOf(sim, x, [1, 3, 4, 5]), statusOfZ(sim, x, fastVote).bytes];
    const value = dependencies([...rivals, ...history.slice(0, -1)], [anchor]);
    const body = { value, statuses, validations: [], refuter: null };
    sim.deliver(sim.sign(Z, { type: 'Propose', instance: x, view: 1, body }));
    expect(dropsAt(sim, 1)).toEqual(['invalid']);
  });

  test('a padded vote that matches stays out of certificates, its own and those shown', () => {
    const { sim, history, anchor } = withHistory();
    const x = sim.request();
    sim.hold({ type: 'FastVote', from: 5 });
    sim.deliver(x);
    const padded = sim.sign(Z, { type: 'FastVote', instance: x, body: dependencies(history) });
    sim.deliver(padded);
    sim.run(0.002);
    const others = [1, 2, 3, 4].map((from) => first(sim, { type: 'FastVote', instance: x, from }));
    const votes = [padded, ...others].map(({ bytes }) => bytes);
    sim.deliver(sim.sign(Z, { type: 'Commit', instance: x, body: { votes } }));
    expect(sim.replica(1).commitOf(x)).toBeUndefined();
    sim.release({ type: 'FastVote' });
    expect(sim.replica(1).commitOf(x)).toMatchObject({
      view: 0,
      value: dependencies([], [anchor]),
    });
  });

  test('a padded recovery vote stays out of the certificate', () => {
    const { sim, history, anchor } = withHistory();
    sim.hold({ type: 'Vote', from: 5 });
    const { x } = scatter(sim, 1);
    const { value } = first(sim, { type: 'Vote', instance: x, from: 1 }).body;
    const padded = dependencies([...value.explicit, ...history.slice(0, -1)], [anchor]);
    const { view } = first(sim, { type: 'Vote', instance: x, from: 1 });
    sim.deliver(sim.sign(Z, { type: 'Vote', instance: x, view, body: { value: padded } }));
    sim.run(0.002);
    expect(sim.replica(1).commitOf(x)).toBeUndefined();
  });

  /** Only replica 1 knows the readers that its vote on x names, and S cannot do without it. */
  function lopsided(sim: Simulation) {
    const mob = mobOf(sim);
    sim.drop({ type: 'Ask' });
    const readers = times(400, (at) => mob.request(`name-${at % 8}`, 1, { reads: ['k'] }));
    const x = sim.request({ below: readers.map(({ id }) => id).sort()[0], coordinator: 1 });
    sim.drop({ type: ['FastVote', 'Status'], where: ({ instance }) => instance !== x.id });
    for (const reader of readers) mob.send(reader, [1]);
    sim.run(0);
    sim.deliver(x);
    return x;
  }

  test('when correct votes differ widely, coordinators resign until a late view excuses that', () => {
    const sim = withZ({ onRefuted: 'union', epochCommands: 4096 });
    const x = lopsided(sim);
    sim.runUntil(() => sim.replica(1).commitOf(x), 7);
    expect(sim.replica(1).commitOf(x).view).toBe(3);
  });

  test('a replica is excused only so much in a tag, and after that the leeway must grow', () => {
    const sim = withZ({ onRefuted: 'union', epochCommands: 64 });
    sim.drop({ type: 'Ask' });
    const padded = invented(sim.cluster.maxDependencies);
    // Z coordinates view 3 of each. The cap on ids is worth eleven of its statuses.
    const contested = times(12, (at) => {
      const x = sim.request({ writes: [`k${at}`], client: `c${at}`, coordinator: 4 });
      const y = sim.request({ writes: [`k${at}`], client: `c${at}`, above: x });
      sim.hold({ instance: y });
      sim.drop({ instance: x, type: 'Status', view: [1, 2] });
      see(sim, [1, 2], y, x);
      see(sim, CORRECT.slice(2), x, y);
      sim.drop({ instance: x, type: 'ViewChange', view: 3 });
      return x;
    });
    const votedIn3 = contested.map((x) => {
      const statuses = [...statusesOf(sim, x, [1, 2, 3, 4], 3), statusOfZ(sim, x, padded, 3).bytes];
      const { explicit } = first(sim, { type: 'FastVote', instance: x, from: 1 }).body;
      const value = dependencies([...explicit, ...padded.explicit]);
      const body = { value, statuses, validations: [], refuter: null };
      sim.deliver(sim.sign(Z, { type: 'Propose', instance: x, view: 3, body }), [1]);
      return senders(sim, { type: 'Vote', instance: x }).length;
    });
    expect(votedIn3).toEqual([...Array(11).fill(1), 0]);
  });

  test('the leeway doubles with each late view', () => {
    const { cluster } = withZ();
    const quorum = [300, 300, 300, 300, 18_000].map((length) => ({ bytes: Buffer.alloc(length) }));
    const id = commandId(asTag(1), digestOf('x'));
    const fit = [2, 3, 4].map((view) => isFitEvidence(quorum, { id, view }, cluster));
    expect(fit).toEqual([false, false, true]);
  });
});

describe('P6', () => {
  const deltasTo = (sim: Simulation, done: () => unknown) => {
    const start = sim.nowDeltas;
    sim.runUntil(done);
    return sim.nowDeltas - start;
  };

  test('a coordinator that only sends heartbeats costs one short view, and then none', () => {
    const sim = withZ({ onRefuted: 'union', delayDeltas: 0.01 });
    keepAlive(sim);
    const [once, again] = ['a', 'b'].map((key) => {
      const { x } = scatter(sim, Z, key);
      return deltasTo(sim, () => sim.replica(1).commitOf(x));
    });
    expect(once).toBeLessThan(1.5);
    expect(again).toBeLessThan(0.15);
  });

  test('a replica that withholds the deciding fast vote is not waited for a whole Δ', () => {
    const sim = withZ({ onRefuted: 'union', delayDeltas: 0.01 });
    keepAlive(sim);
    const [y, x] = times(2, () => sim.request({ coordinator: 1 }));
    see(sim, [1, 2, 3, 4], y, x);
    see(sim, [5], x, y);
    expect(deltasTo(sim, () => sim.replica(1).commitOf(y))).toBeLessThan(0.3);
  });

  test('views that are too hasty for the network give way to ones that follow Δ', () => {
    const sim = withZ({ onRefuted: 'union' });
    keepAlive(sim);
    sim.drop({ type: 'Ask' });
    const { deltaMs } = sim.cluster;
    sim.world.network.weather = ({ type }) => [
      ['FastVote', 'ViewChange', 'NewView'].includes(type) ? 0 : 0.9 * deltaMs,
    ];
    const { x } = scatter(sim, 1);
    sim.runUntil(() => sim.replica(1).commitOf(x), 12);
    expect(sim.replica(1).commitOf(x).view).toBe(4);
  });
});

describe('P7', () => {
  test("two names' long queues of large votes hold up neither the close nor another name", () => {
    const sim = withZ({ epochCommands: 4096 });
    const mob = mobOf(sim);
    const reads = times(250, (at) => `k${at}`).sort();
    sim.drop({ from: 1, type: 'FastVote' });
    for (let at = 0; at < 200; at++) mob.send(mob.request(`r${at % 4}`, 1, { reads }), [1]);
    sim.run(0);
    reads.forEach((key, at) => mob.forward(mob.request(`w${at % 2}`, 1, { writes: [key] }), [1]));
    sim.run(0);
    const light = sim.request({ client: 'alice', writes: ['mine'] });
    sim.deliver(light, [1]);
    sim.drop({ type: 'Status' });
    turn(sim);
    sim.run(4.5);

    const from = sim.world.network.messages.length;
    sim.run(2);
    const resent = sim.world.network.messages.slice(from).filter((m) => m.from === 1 && m.instance);
    const bytes = resent.reduce((sum, { envelope }) => sum + envelope.content.length, 0);
    expect(bytes).toBeGreaterThan(1.5 * 2 ** 20);
    expect(bytes).toBeLessThan(2.2 * 2 ** 20);
    expect(resent[0].instance).toBe('00000001-close');
    expect(resent.findIndex(({ instance }) => instance === light.id)).toBeLessThan(10);
  });

  test('a thousand votes that were lost are all sent again in one tick', () => {
    const sim = withZ({ epochCommands: 4096 });
    const mob = mobOf(sim);
    sim.drop({ from: 1 });
    for (let at = 0; at < 1000; at++) mob.send(mob.request(`c${at % 32}`, 1), [1]);
    sim.run(4.5);
    expect(sim.sent({ type: 'FastVote', from: 1 })).toHaveLength(2000);
  });

  test('a request that has no vote asks for no turn', () => {
    const sim = withZ();
    const revocation = sim.client('root', 'admin').revoke('mallory');
    sim.runUntil(() => revocation.status === 'ok');
    sim.run(1);
    const mob = mobOf(sim);
    mob.forward(mob.request('mallory', 1));
    sim.run(30);
    expect(openTag(sim)).toBe(1);
  });
});

describe('P8', () => {
  test("a peer's large votes have bounded room until their instances end, and none afterwards", () => {
    const sim = withZ();
    const padded = invented(sim.cluster.maxDependencies);
    const flood = (key: string) => {
      const stall = sim.hold({ type: 'FastVote', from: 5 });
      const requests = times(60, (at) => sim.request({ writes: [`${key}${at}`], client: key }));
      for (const x of requests) {
        sim.deliver(x);
        sim.deliver(sim.sign(Z, { type: 'FastVote', instance: x, body: padded }), [1]);
      }
      stall.lift();
      sim.run(0.2);
      return dropsAt(sim, 1).length;
    };
    sim.drop({ type: 'Ask' });
    expect([flood('a'), flood('b')]).toEqual([13, 26]);
    expect(sim.replica(1).weighMemory()).toBeLessThan(sim.replica(2).weighMemory() + 1_000_000);
  });

  // Two replicas hear the writers, and two the readers. Z's list makes members of them all.
  test('late votes that each name many members go out a part at a time, the lowest ranks too', () => {
    const sim = withZ({ epochCommands: 256, onRefuted: 'union' });
    const mob = mobOf(sim);
    const keys = times(8, (at) => `k${at}`);
    const writers = times(128, (at) =>
      mob.request(MOB_NAMES[at % 8], 1, { writes: [keys[at >> 4]] }),
    );
    const readers = times(128, (at) => mob.request(MOB_NAMES[at % 8], 1, { reads: keys }));
    turn(sim);
    sim.drop({ type: 'FastVote' });
    sim.run(3.3);
    for (const x of writers) mob.send(x, [1, 2]);
    for (const x of readers) mob.send(x, [3, 4]);
    const close = closeId(asTag(1));
    const to = coordinatorOf(close, asView(1), sim.cluster);
    sim.drop({ type: 'Status', from: 5 });
    const body = { fastVote: dependencies([...writers, ...readers]), vote: null };
    sim.deliver(sim.sign(Z, { type: 'Status', instance: close, view: 1, to, body }));
    sim.runUntil(() => sim.replica(3).eventsOf('closed').length > 0);
    for (const x of writers.sort((a, b) => (a.id < b.id ? 1 : -1))) sim.deliver(x, [3]);
    const late = sim
      .replica(3)
      .eventsOf('lateVote')
      .map(({ id }) => id);
    expect(sim.replica(3).eventsOf('closed')[0].members).toHaveLength(256);
    // Half of the room goes to those that came first, and half to the lowest ranks.
    expect(late.sort()).toEqual(idsOf(...writers.slice(0, 32), ...writers.slice(-31)).sort());
  });

  test('a lower rank does not bring a peer more room', () => {
    const sim = withZ();
    sim.hold({ type: 'FastVote' });
    const requests = times(12, (at) => sim.request({ writes: [`k${at}`] }));
    const body = { viewChanges: [Buffer.alloc(1_000_000)] };
    for (const x of requests.sort((a, b) => (a.id < b.id ? 1 : -1))) {
      sim.deliver(x, [1]);
      sim.deliver(sim.sign(Z, { type: 'NewView', instance: x, view: 9, body }), [1]);
    }
    expect(sim.replica(1).weighMemory()).toBeLessThan(sim.replica(2).weighMemory() + 2_000_000);
  });

  test("a flood is read behind other parties' messages", () => {
    const sim = withZ();
    const junk = sim.sign(Z, {
      type: 'NewView',
      instance: sim.request(),
      view: asView(1),
      body: {},
    });
    let readFirst = -1;
    sim.world.network.onlookers.push(({ type, from }) => {
      if (type === 'FastVote' && from === 1) readFirst = dropsAt(sim, 1).length;
    });
    sim.replica(1).pause();
    for (let at = 0; at < 2000; at++) sim.world.network.inject(junk, [1]);
    sim.deliver(sim.request(), [1]);
    sim.replica(1).resume();
    sim.run(0);
    expect([readFirst, dropsAt(sim, 1).length]).toEqual([128, 2000]);
  });
});

test('P9: a claim of lost votes ends eight tags early, and then one in 50Δ', () => {
  const sim = withZ();
  keepAlive(sim, () => openTag(sim) + 1);
  sim.run(250);
  expect(CORRECT.map((id) => openTag(sim, id) - 1)).toEqual(Array(5).fill(8 + 4));
});

// Z votes on a request that is kept from replica 5, so the others finish the tag without it.
test('P12: a replica that was left out of a tag opens the next with the rest', () => {
  const sim = withZ();
  sim.replica(Z).start();
  sim.run(0.5);
  turn(sim);
  sim.run(3.3);
  const x = sim.request();
  sim.drop({ instance: x, type: ['Request', 'FastVote'], to: 5 });
  sim.deliver(x, [0, 1, 2, 3, 4]);
  for (const replica of sim.correct) replica.wantTurn();
  sim.runUntil(() => openTag(sim, 1) === 3);
  sim.runUntil(() => openTag(sim, 5) === 3, 0.4);
  expect(sim.replica(5).applied.has(x.id)).toBe(true);
});

// The votes split four to one, and Z completes the four's certificate for one replica alone.
test.each([
  ['before', 0],
  ['after', 0.025],
])(
  'P12: a certificate that one replica gets %s a view begins reaches the rest at once',
  (_, wait) => {
    const sim = withZ({ delayDeltas: 0.01 });
    const [y, x] = times(2, () => sim.request({ coordinator: 1 }));
    sim.hold({ instance: x });
    see(sim, [1, 2, 3, 4], y, x);
    see(sim, [5], x, y);
    sim.hold({ type: 'Status', instance: y, from: 4 });
    if (wait > 0) sim.runUntil(() => sim.replica(1).eventsOf('view').length > 0);
    sim.run(wait);
    voteAlong(sim, y, [4]);
    sim.runUntil(() => sim.correct.every((replica) => replica.commitOf(y)), 0.25);
    expect(sim.replica(5).commitOf(y).view).toBe(0);
  },
);
