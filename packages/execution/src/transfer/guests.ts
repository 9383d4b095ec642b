import { fromBase64, membersBeyond } from '@fastbft/wire';
import type { Cluster, Member, ReplicaId } from '@fastbft/wire';
import type { Standing } from '../generations';
import type { Snapshot } from '../state';

/** The key of a replica that is no member and may take part in transfers: a learner or a leaver. */
export function guestKeyOf(
  replica: ReplicaId,
  cluster: Cluster,
  learners: readonly Member[],
): { key: Uint8Array; hasLeft: boolean } | undefined {
  if (cluster.replicaKeys[replica]) return undefined;
  const leavers = cluster.start ? membersBeyond(cluster.start.previous, cluster) : [];
  const guest = [...leavers, ...learners].find(({ id }) => id === replica);
  return guest && { key: fromBase64(guest.publicKey), hasLeft: leavers.includes(guest) };
}

/** Each replica starts with another peer. */
const after = (self: ReplicaId, ids: readonly ReplicaId[]): ReplicaId[] => {
  const from = ids.includes(self) ? ids.indexOf(self) : self % ids.length;
  return [...ids.slice(from), ...ids.slice(0, from)].filter((id) => id !== self);
};

/** Whom to fetch state from. At first, only the generation before may have it (D5), which knows no learner. */
export function sourcesFor(
  self: ReplicaId,
  { cluster, epoch }: Snapshot,
  standing: Standing,
): ReplicaId[] {
  const members = after(self, cluster.replicaIds);
  if (!cluster.start || epoch > cluster.genesisEpoch || standing === 'learner') return members;
  const earlier = after(self, cluster.start.previous.replicaIds);
  const stayers = earlier.filter((id) => members.includes(id));
  return [...new Set([...stayers, ...earlier, ...members])];
}
