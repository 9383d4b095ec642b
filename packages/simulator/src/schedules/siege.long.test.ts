import { REPLICA_TACTICS } from '../siege';
import { attackedKeyGoal, ownKeysGoal } from './siege-goals.fixture';

describe('with 11 replicas, of which 2 are faulty', () => {
  const scale = { replicas: 11, shrink: 16, delayDeltas: [0.2, 0.3] };

  test('a client on its own keys keeps its pace under every tactic at once', () => {
    ownKeysGoal({ ...scale, deltas: 13 });
  });

  test('a client on a key that is attacked has each operation end', () => {
    attackedKeyGoal(scale, { clients: ['hangKeys', 'whisper'], replicas: REPLICA_TACTICS });
  });
});
