import { REPLICA_TACTICS } from '../siege';
import { attackedKeyGoal, coordinatorGoal, outageGoal, ownKeysGoal } from './siege-goals.fixture';

// A tag holds 256 commands here. `siege.long.test.ts` has larger tags, and more with 11 replicas.
const scale = { replicas: 6, shrink: 16, delayDeltas: [0.2, 0.3] };

test('a client on its own keys keeps its pace under every tactic at once', () => {
  ownKeysGoal({ ...scale, deltas: 13 });
});

test('a client on a key that is attacked has each operation end', () => {
  attackedKeyGoal(scale, { clients: ['hangKeys', 'whisper'], replicas: REPLICA_TACTICS });
});

describe.each([6, 11])('with %i replicas, of which f are faulty', (replicas) => {
  test.each(['onlyHeartbeats', 'slowCoordinator'])(
    'a busy key loses at most twice as much to %s as to dead replicas',
    (tactic) =>
      coordinatorGoal({ ...scale, replicas, delayDeltas: [0.02, 0.05], deltas: 16 }, [tactic]),
  );

  test('a checkpoint follows within 20Δ of an outage that left a full tag unfinished', () => {
    outageGoal({ ...scale, replicas });
  });
});
