import { Simulation } from '../simulation';

test("a client's undecided commands are limited, and another client's are not held up", () => {
  const sim = new Simulation();
  const flood = Array.from({ length: 100 }, (_, at) =>
    sim.request({ client: 'mallory', writes: [`flood-${at}`] }),
  );
  const honest = sim.request({ client: 'alice', writes: ['honest'] });
  const stall = sim.hold({ type: 'FastVote', instance: flood });
  for (const x of [...flood, honest]) sim.deliver(x);
  sim.runUntil(() => sim.decided(honest) !== undefined);
  const votedOn = () =>
    new Set(sim.sent({ type: 'FastVote', from: 0, instance: flood }).map((vote) => vote.instance));
  expect(votedOn().size).toBe(64);

  // Once those are decided, the rest are taken when they are sent again.
  stall.lift();
  sim.heal();
  sim.runUntil(() => flood.slice(0, 64).every((x) => sim.replica(0).commitOf(x)));
  for (const x of flood.slice(64)) sim.deliver(x);
  sim.settle();
  expect(votedOn().size).toBe(100);
});
