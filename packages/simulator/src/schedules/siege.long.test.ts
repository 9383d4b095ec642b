import { REPLICA_TACTICS } from '../siege';
import { attackedKeyGoal, coordinatorGoal, outageGoal, ownKeysGoal } from './siege-goals.fixture';

describe.each([6, 11])('with %i replicas, of which f are faulty', (replicas) => {
  const defaults = { replicas, shrink: 1, delayDeltas: [0.02, 0.05] };

  test('a client on its own keys keeps its pace under every tactic at once, for many tags', () => {
    ownKeysGoal({
      replicas,
      shrink: 16,
      delayDeltas: [0.2, 0.3],
      deltas: replicas === 6 ? 40 : 20,
    });
  });

  test('at the default caps, a quick client keeps its pace against names that are not revoked', () => {
    const clients = ['fillKeysInTurn', 'hangRevocationKeys'];
    ownKeysGoal({ ...defaults, deltas: 13 }, { clients, replicas: REPLICA_TACTICS, revoked: 0 });
  });

  test('at the default caps, a checkpoint follows within 20Δ of an outage with a full tag', () => {
    outageGoal(defaults);
  });

  test('a client on a key that every tactic attacks has each operation end', () => {
    attackedKeyGoal({ replicas, shrink: 16, delayDeltas: [0.2, 0.3] });
  });

  test.each([
    [['silentCoordinator']],
    [['partialCoordinator']],
    [['slowCoordinator', 'withholdFastVotes']],
    [['partialCoordinator', 'withholdFastVotes']],
  ])(
    'on a quick network a busy key loses at most twice as much to %j as to dead replicas',
    (tactics) =>
      coordinatorGoal(
        { ...defaults, delayDeltas: [0.005, 0.02], deltas: replicas === 6 ? 24 : 6 },
        tactics,
      ),
  );
});
