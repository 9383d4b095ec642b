import type { Cluster } from '../cluster';
import type { Header } from './envelope';
import { ALL_CLIENTS, ALL_REPLICAS, replicaOf } from '../ids';
import type { Party } from '../ids';

type Named = Pick<Cluster, 'name'>;

const DOT = 0x2e;

export const subjectRoot = (cluster: Named): string => `fastbft.${cluster.name}`;

/**
 * `fastbft.<cluster>.instance.<id>.<type>.<from>.<to>`, or, for a message about no instance,
 * `fastbft.<cluster>.node.<type>.<from>.<to>`.
 */
export function subjectOf({ instance, type, from, to }: Header, cluster: Named): string {
  return instance === null
    ? `fastbft.${cluster.name}.node.${type}.${from}.${to}`
    : `fastbft.${cluster.name}.instance.${instance}.${type}.${from}.${to}`;
}

/** `lastIndexOf` is a call out of compiled code, which costs more than these few steps. */
function dotBefore(subject: string, end: number): number {
  let at = end - 1;
  while (at >= 0 && subject.charCodeAt(at) !== DOT) at--;
  return at;
}

/** The sender that a subject claims. NATS permissions, where set, make the claim true. */
export function claimedSender(subject: string): string {
  const end = dotBefore(subject, subject.length);
  return subject.slice(dotBefore(subject, end) + 1, end);
}

/** The subjects that match all messages from `from` to `to`. Either may be `*`. */
export const subjectsBetween = (cluster: Named, from: string, to: string): string[] => [
  `${subjectRoot(cluster)}.instance.*.*.${from}.${to}`,
  `${subjectRoot(cluster)}.node.*.${from}.${to}`,
];

/** All that a replica or a client subscribes to, whatever the traffic. */
export function inboxSubjects(cluster: Named, party: Party): string[] {
  const group = replicaOf(party) === undefined ? ALL_CLIENTS : ALL_REPLICAS;
  return [...subjectsBetween(cluster, '*', party), ...subjectsBetween(cluster, '*', group)];
}
