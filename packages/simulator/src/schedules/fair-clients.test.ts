import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { assemble, defineMachine, kv, loadMachine, prepare, revocationKey } from '@fastbft/machine';
import { tagOf } from '@fastbft/wire';
import { z } from 'zod';
import { MOB_NAMES, Mob } from '../siege/mob';
import { Simulation } from '../simulation';
import { Z, checkpoint, dropsAt, execute, openTag, turn, withZ } from './script';

// P1 to P4, P10 and P11: what a client name can cost. Each test isolates one defence.

const mobOf = (sim: Simulation) => new Mob(sim, sim.world.random.fork(), 0, [Z]);
const times = <Item>(length: number, make: (at: number) => Item) =>
  Array.from({ length }, (_, at) => make(at));
/** What replica 1 has voted on, in order. */
const votedOn = (sim: Simulation) => [
  ...new Set(sim.sent({ type: 'FastVote', from: 1 }).map(({ instance }) => instance)),
];
const refusals = (sim: Simulation) => sim.replica(1).eventsOf('refused');

/** Replica 1 alone hears these requests, and nobody hears it. */
function offer(sim: Simulation, requests: { message: never }[]) {
  sim.drop({ from: 1 });
  for (const request of requests) sim.deliver(request, [1]);
}

describe('P1', () => {
  test('eight names that take all they can leave a ninth a fortieth of the tag', () => {
    const sim = withZ({ epochCommands: 128 });
    const mob = mobOf(sim);
    for (const name of [...MOB_NAMES, 'alice'])
      offer(
        sim,
        times(64, () => mob.request(name, 1)),
      );
    const { commands } = sim.world.referee.ledger;
    const share = (name: string) => votedOn(sim).filter((id) => commands.get(id).client === name);
    expect([share(MOB_NAMES[0]).length, share(MOB_NAMES[1]).length]).toEqual([64, 8]);
    expect(share('alice').length).toBe(Math.floor(128 / 40));
  });

  test('long votes use up a share, small ones never do, and the refusal outlives a restart', () => {
    const sim = withZ({ epochCommands: 512 });
    const mob = mobOf(sim);
    const writers = times(248, (at) => mob.request(`name-${at % 31}`, 1, { writes: ['k'] }));
    offer(sim, writers);
    const refused = writers.filter(({ id }) => refusals(sim).some((each) => each.id === id));
    expect(refused.length).toBeGreaterThan(0);
    const apart = mob.request(refused[0].message.from, 1, { writes: ['other'] });
    sim.replica(1).restart();
    offer(sim, [...refused, apart]);
    expect(votedOn(sim)).toContain(apart.id);
    expect(refused.filter(({ id }) => votedOn(sim).includes(id))).toEqual([]);
  });

  test('small operations that write large values use up a share', () => {
    const machine = defineMachine({
      name: 'inflate',
      version: 1,
      operation: z.string(),
      keys: (key) => ({ writes: [key] }),
      apply: (key, state) => state.put(key, 'v'.repeat(300_000)) ?? null,
    });
    const sim = new Simulation({ machine, epoch: { bytes: 2_000_000 } });
    const noTurn = sim.drop({ type: 'Ask' });
    const mallory = sim.client('mallory');
    const next = () => mallory.submit(`k${mallory.submissions.length}`, { done: next });
    next();
    sim.run(4);
    const other = sim.client().submit('mine');
    sim.run(1);
    expect([mallory.submissions.length - mallory.pending, other.status]).toEqual([4, 'ok']);
    noTurn.lift();
    sim.runUntil(() => mallory.submissions.length > 5);
  });
});

test('P1: small operations that read large values use up a share', () => {
  const sim = new Simulation({ epoch: { bytes: 2_000_000 } });
  sim.drop({ type: 'Ask' });
  execute(sim, sim.request({ operations: [{ op: 'put', key: 'big', value: 'v'.repeat(3e5) }] }));
  const mallory = sim.client('mallory');
  const next = () => mallory.submit({ op: 'get', key: 'big' }, { done: next });
  next();
  sim.run(4);
  const other = sim.client().submit({ op: 'get', key: 'big' });
  sim.run(1);
  expect([mallory.submissions.length - mallory.pending, other.status]).toEqual([7, 'ok']);
});

describe('P2', () => {
  const rivals = (sim: Simulation, tag: number, count: number) => {
    const mob = mobOf(sim);
    return times(count, () => mob.request('mallory', tag, { writes: ['k'] }));
  };

  test('a name gets eight votes on one key at a time', () => {
    const sim = withZ();
    offer(sim, rivals(sim, 1, 20));
    expect(votedOn(sim)).toHaveLength(8);
  });

  test('early requests pass the same gate, and the names take turns', () => {
    const sim = withZ();
    const light = sim.request({ client: 'alice', tag: 2, writes: ['mine'] });
    sim.drop({ type: 'FastVote' });
    for (const x of [...rivals(sim, 2, 20), light]) sim.deliver(x, [1]);
    turn(sim);
    expect([votedOn(sim).length, votedOn(sim).indexOf(light.id)]).toEqual([9, 1]);
  });

  test("forwarded requests get all the replicas' room, and past that use up their forwarder's", () => {
    const sim = withZ({ epochCommands: 128 });
    const mob = mobOf(sim);
    sim.drop({ from: 1 });
    const requests = rivals(sim, 1, 300);
    for (const x of requests) mob.forward(x, [1]);
    sim.run(0.1);
    sim.replica(1).wantTurn();
    sim.deliver(sim.request({ client: 'alice' }), [1]);
    expect(votedOn(sim)).toHaveLength(6 * 8 + 1);
    const log = Buffer.concat(sim.replica(1).disk.records.map(({ bytes }) => bytes));
    expect(requests.filter(({ id }) => log.includes(id))).toHaveLength(6 * 8 + 128);
  });

  test('processes that share a name do not wait for the close, whatever each replica let in', () => {
    const sim = withZ({ onRefuted: 'union' });
    sim.drop({ type: 'Ask' });
    const requests = rivals(sim, 1, 20);
    for (const { id } of sim.correct) {
      const order = [...requests.slice(4 * (id - 1)), ...requests.slice(0, 4 * (id - 1))];
      for (const x of order) sim.deliver(x, [id]);
    }
    sim.runUntil(() => sim.replica(1).applied.ids.size === 20, 60);
    expect(sim.sent({ type: 'Forward' })).toEqual([]);
  });
});

describe('P3', () => {
  function withRevoked() {
    const sim = withZ();
    const revocation = sim.client('root', 'admin').revoke('mallory');
    sim.runUntil(() => revocation.status === 'ok');
    sim.run(1);
    return sim;
  }

  test.each(['in a live tag', 'in a checkpoint, before a restart'])(
    'a name revoked %s gets no vote, and is told why',
    (when) => {
      const sim = withRevoked();
      if (when.includes('restart')) {
        checkpoint(sim);
        checkpoint(sim);
        for (const replica of sim.correct) replica.restart();
      }
      const put = sim.client('mallory').submit({ op: 'put', key: 'k', value: 1 });
      sim.runUntil(() => put.status !== 'pending');
      expect(put.error).toMatchObject({ code: 'FAILED', reason: 'revoked' });
      expect(votedOn(sim)).toHaveLength(1);
    },
  );

  test('only so many of its requests are answered in a tick', () => {
    const sim = withRevoked();
    const mob = mobOf(sim);
    offer(
      sim,
      times(100, () => mob.request('mallory', 1)),
    );
    expect(sim.sent({ type: 'Reply', from: 1, to: 'mallory' })).toHaveLength(64);
  });
});

describe('P4', () => {
  const claims = [
    { writes: [revocationKey('alice')] },
    { writes: ['\0idempotency/alice/k'] },
    { reads: ['\0idempotency/alice/k'] },
  ];

  test("in format 2 a claim on another's system key is invalid, however it comes", () => {
    const sim = withZ();
    const mob = mobOf(sim);
    for (const claim of claims) {
      mob.send(mob.request('mallory', 1, claim), [1]);
      mob.forward(mob.request('mallory', 1, claim), [1]);
    }
    sim.run(1);
    expect([...dropsAt(sim, 1, 'c-mallory'), ...dropsAt(sim, 1)]).toEqual(Array(6).fill('invalid'));
  });

  test('in format 1 it is rationed, and the name keeps its other work', () => {
    const sim = withZ({ format: 1 });
    const mob = mobOf(sim);
    const [first, second] = claims.map((claim) => mob.request('mallory', 1, claim));
    const plain = mob.request('mallory', 1, { writes: ['k'] });
    for (const x of [first, second, plain]) sim.deliver(x);
    sim.run(100);
    expect(votedOn(sim)).toEqual([first.id, plain.id]);
    sim.run(30);
    execute(sim, mob.request('mallory', openTag(sim), claims[0]));
  });
});

// Tags end as soon as they can. As each opens, a rival writes the key at three replicas, which then
// refuse a slower request of the tag before. That is too few to commit it, and too few to free it.
test('P10: a command is not overtaken for ever', () => {
  const sim = withZ({ onRefuted: 'union' });
  const mob = mobOf(sim);
  const { deltaMs } = sim.cluster;
  sim.world.network.weather = ({ from }) => [(from === 'alice' ? 0.9 : 0.1) * deltaMs];
  const alice = sim.client();
  let put;
  sim.world.listeners.push((replica, event) => {
    if (replica !== 1) return;
    if (event.type === 'closed') put ??= alice.submit({ op: 'put', key: 'k', value: 1 });
    if (event.type !== 'opened') return;
    sim.after(0.15, () => {
      mob.send(mob.request('mallory', event.tag, { writes: ['k'] }), [1, 2, 3]);
      for (const each of sim.correct) each.wantTurn();
    });
  });
  sim.after(0.35, () => sim.world.network.inject(mob.request('mallory', 1).message));
  sim.run(1);
  turn(sim);
  sim.runUntil(() => put?.status === 'ok', 48);
  const attempts = new Set(sim.sent({ type: 'Request', from: 'alice' }).map((m) => m.instance));
  expect([...attempts].map(tagOf)).toEqual([2, 3, 5]);
});

test('P10: the fresh tag comes even if the rival goes away', () => {
  const sim = withZ();
  const put = sim.client().submit({ op: 'put', key: 'k', value: 1 });
  for (const tag of [1, 2]) {
    sim.drop({
      type: ['Request', 'Forward'],
      to: [3, 4, 5],
      where: (m) => tagOf(m.instance) === tag,
    });
  }
  sim.run(1);
  turn(sim);
  sim.runUntil(() => sim.sent({ type: 'Request' }).some((m) => tagOf(m.instance) === 2));
  sim.run(1);
  turn(sim);
  sim.runUntil(() => put.status === 'ok', 8);
  expect(tagOf(put.id)).toBe(4);
});

describe('P11', () => {
  test("a light command runs ahead of other clients' heavy ones", () => {
    const sim = withZ();
    const mob = mobOf(sim);
    const reads = times(2047, (at) => `~${at}`).sort();
    const heavy = times(8, (at) => mob.request(MOB_NAMES[at % 2], 1, { reads }));
    const light = sim.request({ client: 'alice' });
    // They all commit at replica 1 in one stint.
    sim.hold({ type: 'FastVote', from: 2, to: 1 });
    for (const x of [...heavy, light]) sim.deliver(x);
    sim.run(0.5);
    sim.release({ type: 'FastVote' });
    expect(sim.replica(1).executed).toHaveLength(9);
    expect(sim.replica(1).executed.indexOf(light.id)).toBe(1);
  });

  test("a machine's steps count as work", async () => {
    const folder = mkdtempSync(join(tmpdir(), 'fastbft-steps-'));
    const file = join(folder, 'machine.ts');
    writeFileSync(
      file,
      `import { defineMachine, z } from 'fastbft';
      export default defineMachine({ name: 'spin', version: 1, operation: z.int(), keys: () => ({ reads: [] }),
        apply(passes) { while (passes-- > 0); return null; } });`,
    );
    const machine = await loadMachine(file).finally(() => rmSync(folder, { recursive: true }));
    const sim = withZ({ machine });
    const heavy = times(4, () => sim.request({ client: 'mallory', operations: [3e6] }));
    const light = sim.request({ client: 'alice', operations: [1] });
    sim.hold({ type: 'FastVote', from: 2, to: 1 });
    for (const x of [...heavy, light]) sim.deliver(x);
    sim.run(0.5);
    sim.release({ type: 'FastVote' });
    expect(sim.replica(1).executed.slice(0, 3)).toContain(light.id);
  });

  test("large results displace no other client's, and are not all sent again at once", () => {
    const sim = withZ();
    const mob = mobOf(sim);
    execute(sim, sim.request({ operations: [{ op: 'put', key: 'big', value: 'v'.repeat(3e5) }] }));
    const light = sim.request({ client: 'alice' });
    execute(sim, light);
    const read = assemble(
      'mallory',
      [prepare(kv, { op: 'get', key: 'big' })],
      sim.cluster.machine.listable,
    );
    const heavy = times(60, () => mob.request('mallory', 1, read));
    sim.drop({ type: 'Reply' });
    for (const x of heavy) sim.deliver(x);
    sim.run(1);
    const replies = (to: string) => sim.sent({ type: 'Reply', from: 1, to }).length;
    for (const x of [...heavy.slice(30), light]) sim.deliver(x, [1]);
    expect([replies('alice'), replies('mallory')]).toEqual([2, 60 + 14]);
  });
});
