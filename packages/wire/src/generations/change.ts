import { z } from 'zod';
import { base64Schema, fromBase64, toBase64 } from '../bytes';
import { clusterIdOf, faultsTolerated, identitySchema } from '../cluster';
import type { Cluster, Identity } from '../cluster';
import { LIMITS } from '../limits';
import { SIGNATURE_BYTES } from '../signatures/signatures';
import type { SignatureScheme, Signer } from '../signatures/signatures';
import { membersBeyond, membersOf, successionFault } from './succession';

/**
 * What a replica's key can say of a proposal. Its operator `approves`. While it runs, a present
 * replica says that it `knows` how to hand over, and a future one that it is `ready`.
 */
export const PLEDGE_KINDS = ['approves', 'knows', 'ready'] as const;
export type PledgeKind = (typeof PLEDGE_KINDS)[number];

export const pledgeSchema = z.strictObject({
  kind: z.enum(PLEDGE_KINDS),
  replica: z.int().min(0).max(LIMITS.replicaId),
  signature: base64Schema(SIGNATURE_BYTES),
});
export type Pledge = z.infer<typeof pledgeSchema>;

/** A proposal, with the pledges that it has gathered. */
export const changeSchema = z.strictObject({
  identity: identitySchema,
  pledges: z.array(pledgeSchema).max(PLEDGE_KINDS.length * LIMITS.replicas),
});
export type Change = z.infer<typeof changeSchema>;

/** The next identity holds the present one's hash, so a pledge fits one generation alone (D9). */
const statement = (kind: PledgeKind, nextId: string): Uint8Array =>
  Buffer.from(`fastbft change 1 ${kind} ${nextId}`);

export function pledge(kind: PledgeKind, next: Identity, replica: number, signer: Signer): Pledge {
  return { kind, replica, signature: toBase64(signer.sign(statement(kind, clusterIdOf(next)))) };
}

/** The replicas whose pledge of this kind is sound. Only each one's first is looked at. */
export function pledgedBy(
  kind: PledgeKind,
  { identity, pledges }: Change,
  cluster: Cluster,
  scheme: SignatureScheme,
): number[] {
  const said = statement(kind, clusterIdOf(identity));
  return membersOf(kind === 'ready' ? identity : cluster)
    .filter(({ id, publicKey }) => {
      const given = pledges.find((one) => one.kind === kind && one.replica === id);
      return given && scheme.verify(fromBase64(given.signature), said, fromBase64(publicKey));
    })
    .map(({ id }) => id);
}

/** G1 and G2: what keeps a change from succeeding, a line each. It is empty if nothing does. */
export function changeFaults(change: Change, cluster: Cluster, scheme: SignatureScheme): string[] {
  const { identity: next } = change;
  const fault = successionFault(cluster, next, scheme);
  if (fault) return [fault];
  const faults: string[] = [];
  const need = (kind: PledgeKind, from: Identity, what: string): number[] => {
    const { length } = from.replicas;
    const quorum = length - faultsTolerated(length, from.protocol);
    const given = pledgedBy(kind, change, cluster, scheme);
    const others = membersOf(from).flatMap(({ id }) => (given.includes(id) ? [] : id));
    if (given.length < quorum) {
      faults.push(`${quorum - given.length} more of replicas ${others.join(', ')} must ${what}`);
    }
    return given;
  };
  need('approves', cluster, 'approve');
  need('knows', cluster, 'be running a fastbft that can hand over');
  const ready = need('ready', next, 'be ready');
  for (const { id } of membersBeyond(next, cluster)) {
    if (!ready.includes(id)) faults.push(`the new replica ${id} must be ready`);
  }
  return faults;
}
