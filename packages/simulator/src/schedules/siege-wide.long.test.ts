import { checkFairness, serviceOf } from '../checkers/fairness';
import { runTrial } from '../siege';
import { ALICE, ATTACKED_WAIT_DELTAS, expectWithinBounds } from './siege-goals.fixture';

const scale = { replicas: 6, shrink: 16, delayDeltas: [0.2, 0.3], victims: ALICE };

// Each name must first have been seen to hold others up, and those of `hangWidest` take turns.
test.each([
  ['claimWidest', 0],
  ['scrambleWidest', 25],
  ['hangWidest', 110],
])(
  'under %s a client on its own keys keeps a third of its pace from %iΔ on',
  (tactic, learning) => {
    const calm = runTrial({ ...scale, deltas: 20 }).service;
    const findings = runTrial(
      { ...scale, deltas: learning + 40 },
      { clients: [tactic], revoked: 0 },
    );
    const { simulation, service } = findings;
    checkFairness(service, { waitDeltas: ATTACKED_WAIT_DELTAS });
    const lately = serviceOf(simulation, ['alice'], simulation.nowDeltas - 40);
    checkFairness(lately, { pace: { share: 1 / 3, calm } });
    expectWithinBounds(findings);
  },
);

test('a correct client that lists everything beside writers is never rationed, however often tags turn', () => {
  // Tags of 64 commands, so that one ends about every 6Δ.
  const victims = { alice: 'a', bob: 'b', carol: 'c', dave: 'd', erin: 'e', frank: 'f' };
  const trial = { ...scale, shrink: 64, delayDeltas: [0.05, 0.3], victims, listers: ['lister'] };
  const { simulation, costs } = runTrial({ ...trial, deltas: 100 });
  expect(costs.epochs).toBeGreaterThan(12);
  checkFairness(serviceOf(simulation, ['lister'], 0), { waitDeltas: 12 });
  const refusals = simulation.sent({ type: 'Refusal', to: 'lister' });
  expect(refusals.map(({ body }) => body.reason)).not.toContain('full');
});
