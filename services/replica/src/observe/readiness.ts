import type { Cluster } from '@fastbft/wire';
import type { ReplicaStatus } from '../status';

export interface Condition extends Pick<ReplicaStatus, 'muted' | 'silent' | 'behind' | 'standing'> {
  /** The version of the machine that it needs and lacks. */
  readonly missingMachine: number | undefined;
  /** What its disk does, if that counts as hung. */
  readonly hungDisk: string | undefined;
  readonly brokerConnected: boolean;
  readonly transferring: boolean;
  /** Since its actors were last built. */
  readonly runningMs: number;
}

/** Until then no peer counts as silent yet, so a replica that hears nobody would look ready. */
const WARM_UP_DELTAS = 8;

const NO_VOTE = {
  learner: 'it is a learner, and votes only once a change has made it a member',
  leaver: 'it has left the cluster, and exits once nobody needs it',
};

/** Why this replica cannot yet stand in for another that is to be restarted. */
export function obstaclesTo(
  condition: Condition,
  cluster: Pick<Cluster, 'f' | 'deltaMs'>,
): string[] {
  const { brokerConnected, runningMs, silent, muted, transferring, behind, hungDisk } = condition;
  const { standing, missingMachine } = condition;
  const isMember = standing === 'member';
  return [
    !isMember && NO_VOTE[standing],
    !brokerConnected && 'no broker is connected',
    missingMachine !== undefined && `it lacks version ${missingMachine} of the machine`,
    isMember && runningMs < WARM_UP_DELTAS * cluster.deltaMs && 'it has only just started',
    silent.length > cluster.f && `it hears no quorum: replicas ${silent.join(', ')} are silent`,
    muted && 'it lost its votes, and abstains for now',
    hungDisk,
    behind > 0 && 'it is behind its peers, and cannot vote in their newest epoch',
    transferring && 'it is fetching state from its peers',
  ].filter((obstacle) => typeof obstacle === 'string');
}
