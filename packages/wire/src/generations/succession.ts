import { fromBase64 } from '../bytes';
import { faultsTolerated, formatMisfit, formatOf, identitySchema, publicKeyOf } from '../cluster';
import type { Cluster, Identity } from '../cluster';
import { messageOf } from '../errors';
import { authoritiesFault } from '../signatures/authorities';
import type { SignatureScheme } from '../signatures/signatures';

export interface Member {
  readonly id: number;
  readonly publicKey: string;
}

/** What a change may alter. What is left out stays as it is. */
export interface Amendments extends Partial<
  Omit<Identity, 'name' | 'genesis' | 'replicas' | 'generation'>
> {
  readonly add?: readonly Member[];
  readonly remove?: readonly number[];
}

/** 0 for the identity that `init` made. */
export const generationOf = ({ generation }: Pick<Identity, 'generation'>): number =>
  generation?.number ?? 0;

/** The cluster's first id, which names it through all its generations. */
export const permanentIdOf = (cluster: Cluster): string => cluster.generation?.first ?? cluster.id;

/** The lowest id that no replica has ever had. */
export const nextIdOf = ({ generation, replicas }: Identity): number =>
  generation?.nextId ?? replicas.length;

export const membersOf = ({ generation, replicas }: Identity): Member[] =>
  replicas.map((publicKey, index) => ({ id: generation?.ids[index] ?? index, publicKey }));

/** The members of `identity` that `other` lacks: joiners or leavers, by the order given. */
export function membersBeyond(identity: Identity, other: Identity): Member[] {
  const ids = new Set(membersOf(other).map(({ id }) => id));
  return membersOf(identity).filter(({ id }) => !ids.has(id));
}

/** A cluster without what is derived from it. */
export const identityOf = (cluster: Identity): Identity =>
  identitySchema.parse(
    Object.fromEntries(Object.entries(cluster).filter(([name]) => name in identitySchema.shape)),
  );

/** The identity that these amendments make of a cluster. `successionFault` says if it will do. */
export function amend(cluster: Cluster, amendments: Amendments): Identity {
  const { add = [], remove = [], ...settings } = amendments;
  const members = [...membersOf(cluster).filter(({ id }) => !remove.includes(id)), ...add];
  members.sort((a, b) => a.id - b.id);
  return {
    ...identityOf(cluster),
    ...settings,
    replicas: members.map(({ publicKey }) => publicKey),
    generation: {
      number: generationOf(cluster) + 1,
      previous: cluster.id,
      first: permanentIdOf(cluster),
      ids: members.map(({ id }) => id),
      nextId: Math.max(nextIdOf(cluster), ...add.map(({ id }) => id + 1)),
    },
  };
}

function lineFault(cluster: Cluster, next: Identity): string | undefined {
  const { generation } = next;
  const number = generationOf(cluster);
  if (generation?.first !== permanentIdOf(cluster)) return 'it is for another cluster';
  if (generation.previous !== cluster.id || generation.number !== number + 1) {
    return `it was not made from generation ${number}, which the cluster is in: propose it again`;
  }
  if (next.name !== cluster.name) return "a cluster's name cannot change";
  if (JSON.stringify(next.genesis) !== JSON.stringify(cluster.genesis)) {
    return '"genesis" cannot change';
  }
  if (formatOf(next) < formatOf(cluster)) return 'the format cannot go back';
  if (next.machine.name !== cluster.machine.name) return "the machine's name cannot change";
  return next.machine.version < cluster.machine.version
    ? `the machine cannot go back from version ${cluster.machine.version}: give the old code a new version`
    : undefined;
}

function membersFault(
  cluster: Cluster,
  next: Identity,
  scheme: SignatureScheme,
): string | undefined {
  const { ids, nextId } = next.generation!;
  if (ids.length !== next.replicas.length) return 'it does not have one id for each key';
  if (ids.some((id, index) => index > 0 && id <= ids[index - 1]!)) {
    return 'its ids must ascend, with none twice: a replica with a new key takes a new id';
  }
  if (new Set(next.replicas).size < ids.length) return 'two replicas have the same key';
  if (nextId !== Math.max(nextIdOf(cluster), (ids.at(-1) ?? 0) + 1)) return '"nextId" is wrong';
  for (const { id, publicKey } of membersOf(next)) {
    if (publicKey === publicKeyOf(cluster, id)) continue;
    if (id < nextIdOf(cluster)) {
      return `id ${id} has been used, and a new key needs a new id: the next is ${nextIdOf(cluster)}`;
    }
    if (cluster.replicas.includes(publicKey)) return `replica ${id} has a present replica's key`;
    if (!scheme.isValidKey(fromBase64(publicKey))) return `replica ${id}'s key is not valid`;
  }
  try {
    faultsTolerated(ids.length, next.protocol);
    return undefined;
  } catch (error) {
    return messageOf(error);
  }
}

/** G1: why `next` cannot follow this cluster, whoever approves it. */
export function successionFault(
  cluster: Cluster,
  next: Identity,
  scheme: SignatureScheme,
): string | undefined {
  return (
    lineFault(cluster, next) ??
    formatMisfit(next) ??
    membersFault(cluster, next, scheme) ??
    authoritiesFault(next, scheme)
  );
}
