import { checkCosts } from '../checkers/cost';
import { runTrial } from '../siege';
import { ALICE, BUSY_KEY } from './siege-goals.fixture';

const scale = { replicas: 6, shrink: 16, delayDeltas: [0.2, 0.3] };

describe('what correct replicas log and send for an operation at most doubles', () => {
  function perOperation(trial, plan?) {
    const { costs, service } = runTrial(trial, plan);
    const operations = service.pace * trial.deltas;
    return { loggedBytes: costs.loggedBytes / operations, sentBytes: costs.sentBytes / operations };
  }

  const calmRuns = new Map();

  function expectLittleMore(trial, plan) {
    if (!calmRuns.has(trial.victims)) calmRuns.set(trial.victims, perOperation(trial));
    const { loggedBytes, sentBytes } = calmRuns.get(trial.victims);
    checkCosts(perOperation(trial, plan), {
      loggedBytes: 2 * loggedBytes,
      sentBytes: 2 * sentBytes,
    });
  }

  test.each([
    ['padStatuses', 'invented'],
    ['padStatuses', 'real'],
    ['padWaits', 'invented'],
    ['padWaits', 'real'],
    ['padVotes', 'invented'],
    ['padVotes', 'real'],
    ['padProposals', 'invented'],
  ])('under %s with %s ids', (tactic, filling) => {
    expectLittleMore(
      { ...scale, victims: BUSY_KEY, deltas: 20 },
      { replicas: [tactic], fillings: [filling] },
    );
  });

  // It takes a long history to pad a vote with ids that leave it equal to the others.
  test.each(['padFastVotes', 'padCommits'])('under %s with executed ids', (tactic) => {
    const trial = { ...scale, shrink: 1, delayDeltas: [0.01, 0.02], victims: ALICE, deltas: 8 };
    expectLittleMore(trial, { replicas: [tactic], fillings: ['executed'] });
  });
});
