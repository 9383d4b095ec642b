import { Simulation } from '../simulation';
import { openTag, turn, untilStable } from './script';

const listing = (sim, client, prefix = '') =>
  sim.request({ client, tag: openTag(sim), operations: [{ op: 'list', prefix, limit: 1 }] });

/** In each of so many tags, a write waits behind a list of mallory's until the tag has ended. */
function holdUp(sim, tags) {
  for (let count = 0; count < tags; count++) {
    const tag = openTag(sim);
    const x = listing(sim, 'mallory');
    const delay = sim.hold({ instance: x });
    sim.deliver(x);
    sim.deliver(sim.request({ client: 'alice', tag }));
    sim.runUntil(() => openTag(sim) > tag, 5);
    delay.lift();
    untilStable(sim, tag);
  }
}

function isVotedOn(sim, x) {
  sim.deliver(x);
  return sim.sent({ type: 'FastVote', instance: x }).length > 0;
}

test('P13: a name whose widest claims keep holding others up gets one tag in four, for a while', () => {
  const sim = new Simulation();
  holdUp(sim, 4);
  expect(isVotedOn(sim, listing(sim, 'mallory'))).toBe(false);
  expect(isVotedOn(sim, listing(sim, 'mallory', 'narrow/'))).toBe(true);
  expect(isVotedOn(sim, listing(sim, 'bob'))).toBe(true);

  const list = sim.client('mallory').submit({ op: 'list', prefix: '' });
  sim.runUntil(() => list.status === 'ok', 16);
  expect(openTag(sim)).toBe(8);

  turn(sim);
  untilStable(sim, 8);
  turn(sim);
  sim.run(512);
  expect(openTag(sim)).toBe(10);
  expect(isVotedOn(sim, listing(sim, 'mallory'))).toBe(true);
});

test('P13: a few such tags cost a name nothing', () => {
  const sim = new Simulation();
  holdUp(sim, 2);
  expect(isVotedOn(sim, listing(sim, 'mallory'))).toBe(true);
});

test.each([0, 1])(
  'P13: a client whose attempts are void still meets a shared tag (%i)',
  (turns) => {
    const sim = new Simulation();
    holdUp(sim, 4);
    if (turns === 1) {
      turn(sim);
      untilStable(sim, 5);
    }
    // These forget the ration, and four refusals prove nothing.
    for (const id of [1, 2]) sim.replica(id).restart();
    sim.run(4);
    const list = sim.client('mallory').submit({ op: 'list', prefix: '' });
    sim.runUntil(() => list.status === 'ok', 40);
    expect(openTag(sim)).toBeLessThanOrEqual(10);
  },
);
