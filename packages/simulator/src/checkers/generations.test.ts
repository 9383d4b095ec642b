import { membershipHash, seal, subjectOf, successorOf } from '@fastbft/wire';
import { NONE, untilStable } from '../schedules/script';
import { decide, prepared, untilGeneration } from '../schedules/handover';
import { Simulation } from '../simulation';

/** The change has executed in tag 1, and all have signed the final checkpoint, which none has seen. */
function stage() {
  const sim = new Simulation();
  const { world, cluster: first } = sim;
  const proposal = prepared(sim);
  decide(sim, proposal);
  const isFinal = ({ body }) => body.membershipHash !== membershipHash(first);
  const pause = sim.hold({ type: 'Checkpoint', where: isFinal });
  untilStable(sim, 1);
  sim.run(2);
  const final = sim.sent({ type: 'Checkpoint', where: isFinal })[0]!.body;
  const say = (draft, cluster = first) => {
    const [envelope] = seal([{ to: 'all', ...draft }], 'r1', cluster, world.signerOf(1));
    world.referee.onSend(world.messageOf(1, subjectOf(envelope, cluster), envelope.bytes));
  };
  const voteIn = (tag, cluster = first) =>
    say({ type: 'FastVote', instance: sim.request({ tag }).id, body: NONE }, cluster);
  const follow = (checkpoint, identity = proposal.identity) =>
    world.lineage
      .verifierFor(first)
      .of(successorOf(first, identity, { checkpoint, certificate: [] }));
  return { sim, proposal, pause, final, say, voteIn, follow };
}

test.each<[string, (staged: ReturnType<typeof stage>) => unknown]>([
  ['generation 0 uses tag 3, and ends with tag 2', ({ voteIn }) => voteIn(3)],
  [
    'r1 uses tag 2 in generation 1',
    ({ sim, pause, voteIn }) => [pause.lift(), untilGeneration(sim, 1), voteIn(2, sim.cluster)],
  ],
  [
    'r1 ends generation 0 with tag 2, unlike',
    ({ say, final }) =>
      say({ type: 'Checkpoint', body: { ...final, membershipHash: final.stateHash } }),
  ],
  [
    'r1 ends generation 0 with tag 2, without 1-',
    ({ sim, say, final }) => [
      sim.world.referee.onEvent(1, { type: 'restarted' }),
      say({ type: 'Checkpoint', body: final }),
    ],
  ],
  ['that no quorum signed', ({ follow, final }) => follow({ ...final, epoch: 1 })],
  [
    'that no quorum signed',
    ({ follow, final, proposal }) => follow(final, { ...proposal.identity, onRefuted: 'union' }),
  ],
])('it is a violation that %s', (detail, wrong) => {
  const staged = stage();
  wrong(staged);
  expect(staged.sim.world.referee.violation).toMatchObject({
    property: 'generations',
    detail: expect.stringContaining(detail),
  });
});

test('a cluster has not settled while a change is decided and has not taken effect', () => {
  expect(() => stage().sim.settle(5)).toThrow('generation 0 has decided a change, and not ended');
});
