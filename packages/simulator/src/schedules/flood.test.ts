import { Simulation } from '../simulation';

test("a client's unexecuted commands are limited, and another client's are not held up", () => {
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

  // Once those have run, the rest are let in from the waiting room.
  stall.lift();
  sim.heal();
  sim.runUntil(() => flood.slice(0, 64).every((x) => sim.replica(0).commitOf(x)));
  sim.settle();
  expect(votedOn().size).toBe(100);
});

test('a request that can neither pass nor wait is not verified, in a stint of many or in a later one', () => {
  const sim = new Simulation();
  const requests = (prefix: string) =>
    Array.from({ length: 100 }, (_, at) =>
      sim.request({ client: 'mallory', writes: [`${prefix}-${at}`] }),
    );
  const [first, second] = [requests('first'), requests('second')];
  sim.hold({ instance: [...first, ...second] });
  const open = jest.spyOn(sim.world.verifier, 'open');
  // The first ten go apart, so that the limit falls within a group of arrivals.
  for (const flood of [first.slice(0, 10), first.slice(10), second]) {
    sim.replica(0).pause();
    for (const x of flood) sim.deliver(x, [0]);
    sim.replica(0).resume();
    sim.run(0.1);
  }
  const verified = open.mock.calls.filter(([{ type }]) => type === 'Request');
  expect(new Set(verified.map(([{ instance }]) => instance))).toEqual(
    new Set([...first, ...second].slice(0, 64 + 64).map(({ id }) => id)),
  );
});

test('a replica that reads a backlog on one key decides as it goes, and so drops no request', () => {
  const sim = new Simulation({ epochCommands: 1024, delayDeltas: 0.01 });
  const late = sim.replica(0);
  late.pause();
  const chain = Array.from({ length: 100 }, () => {
    const x = sim.request();
    sim.deliver(x);
    sim.runUntil(() => sim.correct.every((replica) => replica === late || replica.commitOf(x)));
    return x;
  });
  late.resume();
  sim.run(0.1);
  expect(late.eventsOf('dropped').filter(({ reason }) => reason === 'overflow')).toEqual([]);
  expect(chain.filter((x) => !late.commitOf(x))).toEqual([]);
});
