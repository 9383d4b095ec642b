import { asTag, closeId } from '@fastbft/wire';
import { dependencies } from '../handmade';
import { CORRECT, NONE, Z, finish, first, idsOf, proposalsFor, read, recover } from './script';
import { see, senders, split, splitAndCommit, statusOfZ, turn, untilCommitted } from './script';
import { withZ } from './script';
import type { SimulationOptions } from '../world';

function start(options?: SimulationOptions, coordinator = 1) {
  const sim = withZ(options);
  const y = sim.request({ coordinator });
  const x = sim.request({ above: y, coordinator });
  return { sim, y, x };
}

describe('the fast path', () => {
  test('R8: Q matching votes commit, although an odd one came first, and Q − 1 do not', () => {
    const { sim, y, x } = start();
    sim.hold({ instance: y });
    const last = sim.hold({ type: 'FastVote', instance: x, from: 5 });
    see(sim, CORRECT, x, y);
    sim.deliver(sim.sign(Z, { type: 'FastVote', instance: x, body: dependencies([y]) }));
    sim.drop({ type: 'Status' });
    sim.drop({ type: 'Commit' });
    sim.run(3);
    expect(sim.replica(1).commitOf(x)).toBeUndefined();
    expect(sim.replica(1).eventsOf('view')[0]).toMatchObject({ id: x.id, view: 1 });

    last.lift();
    untilCommitted(sim, x);
    expect(sim.replica(1).commitOf(x)).toMatchObject({ view: 0, value: NONE });
  });

  test('two encodings of one set match', () => {
    const { sim, y, x } = start();
    const slow = sim.hold({ type: 'FastVote', instance: y, to: [1, 2] });
    sim.deliver(y);
    untilCommitted(sim, y, [3, 4, 5]);
    sim.deliver(x);
    slow.lift();
    untilCommitted(sim, x);
    const votes = [1, 5].map((from) => first(sim, { type: 'FastVote', instance: x, from }).body);
    expect(votes).toEqual([dependencies([y]), dependencies([], [y])]);
    for (const replica of sim.correct) expect(replica.commitOf(x)?.view).toBe(0);
  });
});

describe('the cases of Propose', () => {
  test('case 1: a value that T have voted for is proposed again, even noop', () => {
    const { sim, y, x } = start();
    splitAndCommit(sim, y, x);
    recover(sim, x, [1, 3, 4, 5], NONE);
    sim.drop({ type: 'Vote', view: 1 });
    untilCommitted(sim, x);
    expect(proposalsFor(sim, x)).toEqual(['1:refuted', '2:voted']);
    expect(sim.replica(1).commitOf(x)).toMatchObject({ view: 2, value: null });
  });

  test('case 2: a candidate that waits for nothing, and never for a higher rank', () => {
    const { sim, y, x } = start();
    splitAndCommit(sim, y, x);
    expect(proposalsFor(sim, y)).toEqual(['1:candidate']);
    expect(sim.sent({ type: 'ValidateOk' }).flatMap(({ body }) => body.waits)).toEqual([]);
    expect(sim.decided(y)).toEqual([]);
  });

  test('case 2: a candidate waits across views for a lower rank, which turns out to name it', () => {
    const { sim, y, x } = start();
    split(sim, y, x);
    sim.drop({ type: 'Ask' });
    recover(sim, x, [1, 3, 4, 5], NONE);
    sim.run(8);
    expect(sim.replica(2).eventsOf('waiting')).toMatchObject([{ id: x.id, on: [y.id] }]);
    expect(proposalsFor(sim, x)).toEqual([]);

    // By now the three hasty views are over.
    recover(sim, y, [1, 3, 4, 5], dependencies([x]));
    sim.settle();
    expect(proposalsFor(sim, x)).toEqual(['4:candidate']);
    for (const replica of sim.correct) expect(replica.executed).toEqual(idsOf(x, y));
  });

  test.each(['noop', 'union'] as const)(
    'case 2: a refuted candidate gives way to %s',
    (onRefuted) => {
      const { sim, y, x } = start({ onRefuted });
      splitAndCommit(sim, y, x);
      recover(sim, x, [1, 3, 4, 5], NONE);
      sim.settle();
      expect(proposalsFor(sim, x)).toEqual(['1:refuted']);
      expect(sim.decided(x)).toEqual(onRefuted === 'noop' ? null : [y.id]);
      expect(sim.replica(5).executed).toEqual(onRefuted === 'noop' ? idsOf(y) : idsOf(y, x));
    },
  );

  test('case 3: with no candidate, the union, and no validation', () => {
    const { sim, y, x } = start();
    const w = sim.request();
    split(sim, y, x);
    sim.hold({ instance: w });
    sim.deliver(w);
    recover(sim, x, [1, 2, 3, 4], dependencies([w]));
    untilCommitted(sim, x);
    expect(proposalsFor(sim, x)).toEqual(['1:union']);
    expect(senders(sim, { type: 'Validate' })).toEqual([]);
    expect(sim.decided(x)).toEqual(idsOf(y, w).sort());
    finish(sim);
  });

  test('7f+1: a candidate is proposed without validation, and its rival gets the union', () => {
    const { sim, y, x } = start({ protocol: '7f+1' });
    sim.hold({ instance: [x, y] });
    see(sim, [1, 2, 3], y, x);
    see(sim, [4, 5, 6, 7], x, y);
    recover(sim, x, [1, 2, 4, 5, 6, 7], NONE);
    recover(sim, y, [1, 2, 3, 4, 5, 6], NONE);
    sim.settle();
    expect([x, y].map((each) => proposalsFor(sim, each))).toEqual([['1:candidate'], ['1:union']]);
    expect(senders(sim, { type: 'Validate' })).toEqual([]);
    expect(sim.replica(1).executed).toEqual(idsOf(x, y));
  });

  test('a close takes the ids on T lists, and no fewer', () => {
    const sim = withZ();
    const [onTwo, onThree] = ['a', 'b'].map((key) => sim.request({ writes: [key] }));
    sim.hold({ instance: [onTwo, onThree] });
    see(sim, [1, 2], onTwo);
    see(sim, [3, 4, 5], onThree);
    turn(sim);
    const { body } = first(sim, { type: 'Propose', instance: closeId(asTag(1)) });
    expect(body.value).toEqual(dependencies([onThree]));
    sim.run(1);
    finish(sim);
    expect(sim.replica(1).executed).toEqual(idsOf(onThree));
  });
});

test("a client resubmits with its noop's certificate, and its operation runs once", () => {
  const sim = withZ();
  sim.hold({ type: 'Request' });
  const append = sim.client().submit({ op: 'append', key: 'k', value: 'x' });
  const message = first(sim, { type: 'Request' });
  const x = { id: message.instance!, message };
  const y = sim.request({ below: x, label: 'y', coordinator: 1 });
  splitAndCommit(sim, y, x);
  recover(sim, x, [1, 3, 4, 5], NONE);
  finish(sim);

  expect(sim.decided(x)).toBeNull();
  const again = first(sim, { type: 'Request', instance: append.id });
  expect(again.body).toMatchObject({ attempt: 1, content: message.body.content });
  const proof = again.body.proof.map((bytes) => sim.world.verifier.openNested(bytes, 'Vote'));
  expect(proof).toMatchObject(CORRECT.map(() => ({ instance: x.id, body: { value: null } })));
  expect(read(sim)).toBe('yx');
});

describe('view changes', () => {
  test.each([
    ['5f+1', 6],
    ['7f+1', 4],
  ] as const)('%s: a dead coordinator is left within %iΔ', (protocol, timerDeltas) => {
    const { sim, y, x } = start({ protocol }, Z);
    see(sim, [1, 2], y, x);
    see(sim, sim.correct.map(({ id }) => id).slice(2), x, y);
    sim.settle();
    const [entered, left] = sim
      .replica(1)
      .eventsOf('view')
      .filter(({ id }) => id === y.id);
    expect(left.atMs - entered.atMs).toBeLessThanOrEqual((timerDeltas + 0.2) * sim.cluster.deltaMs);
    expect(sim.replica(1).commitOf(y)?.view).toBe(2);
  });

  test('f replicas cannot move the view, by any message', () => {
    const { sim, x } = start();
    sim.hold({ type: 'FastVote' });
    sim.deliver(x);
    const viewChange = sim.sign(Z, { type: 'ViewChange', instance: x, view: 6, body: {} });
    sim.deliver(viewChange);
    for (const viewChanges of [[viewChange.bytes], [viewChange.bytes, viewChange.bytes]]) {
      sim.deliver(sim.sign(Z, { type: 'NewView', instance: x, view: 7, body: { viewChanges } }));
    }
    sim.deliver(statusOfZ(sim, x, NONE, 7));
    expect(sim.correct.flatMap((replica) => replica.eventsOf('view'))).toEqual([]);
  });

  test('R7: a coordinator that restarts proposes nothing more in that view', () => {
    const { sim, y, x } = start();
    split(sim, y, x);
    recover(sim, y, [1, 2, 3, 4], NONE);
    sim.drop({ type: 'Validate', view: 1 });
    first(sim, { type: 'Validate', instance: y });
    sim.replica(1).restart();
    sim.allow({ type: 'Status' });
    untilCommitted(sim, y);
    expect(sim.sent({ type: ['Validate', 'Propose'], instance: y, view: 1 })).toHaveLength(1);
    expect(sim.replica(1).commitOf(y)?.view).toBe(2);
  });

  test('R7: a finished instance is quiet, and answers a latecomer with its certificate', () => {
    const { sim, y, x } = start();
    splitAndCommit(sim, y, x);
    finish(sim);
    const before = sim.sent({ instance: y }).length;
    sim.run(20);
    expect(sim.sent({ instance: y })).toHaveLength(before);
    sim.deliver(sim.sign(Z, { type: 'ViewChange', instance: y, view: 1, body: {} }));
    expect(senders(sim, { type: 'Commit', instance: y, to: Z })).toEqual(CORRECT);
  });
});

describe('R11: after a crash', () => {
  test('a replica repeats its fast vote, and names that command in the next', () => {
    const { sim, y, x } = start();
    sim.hold({ instance: [x, y] });
    see(sim, [1], y);
    sim.replica(1).restart();
    see(sim, [1], x, y);
    const votesOn = (instance: typeof x) => sim.sent({ type: 'FastVote', instance, from: 1 });
    expect(votesOn(y).map(({ body }) => body)).toEqual([NONE, NONE]);
    expect(votesOn(x).map(({ body }) => body)).toEqual([dependencies([y])]);
  });

  test('a replica reports its recovery vote in the next view', () => {
    const { sim, y, x } = start();
    split(sim, y, x);
    recover(sim, y, [1, 2, 3, 4], NONE);
    sim.drop({ type: 'Vote', view: 1 });
    for (const from of CORRECT) first(sim, { type: 'Vote', instance: y, from });
    for (const replica of sim.correct) replica.restart();
    untilCommitted(sim, y);
    expect(proposalsFor(sim, y)).toEqual(['1:candidate', '2:voted']);
  });

  test('a replica does not go back to a view that it has left', () => {
    const { sim, y, x } = start();
    split(sim, y, x);
    recover(sim, y, [1, 2, 3, 4], NONE);
    sim.drop({ type: 'Propose' });
    const proposal = first(sim, { type: 'Propose', instance: y });
    first(sim, { type: 'Status', instance: y, view: 2, from: 5 });
    sim.replica(5).restart();
    sim.deliver(proposal, 5);
    expect(sim.sent({ type: 'Vote', instance: y, from: 5 })).toEqual([]);
  });
});
