import { LIMITS, Verifier, createCluster, ed25519, follow, fromBase64 } from '@fastbft/wire';
import { generationOf, identityOf, identitySchema, lineageOf, toBase64 } from '@fastbft/wire';
import type { Cluster, Identity } from '@fastbft/wire';
import { z } from 'zod';

/** Each earlier generation, from the first, with the certificate of its final checkpoint. */
export const chainSchema = z.array(
  z.strictObject({ identity: identitySchema, final: z.array(z.string()).max(LIMITS.replicas) }),
);
export type Chain = z.infer<typeof chainSchema>;

export const chainOf = (cluster: Cluster): Chain =>
  lineageOf(cluster).flatMap(({ start }) =>
    start
      ? { identity: identityOf(start.previous), final: start.final.certificate.map(toBase64) }
      : [],
  );

/** The generation at the end of a chain. Throws unless each link names the next. */
export function clusterAfter(chain: Chain, last: Identity, deltaMs: number): Cluster {
  const [first, ...later] = [...chain.map(({ identity }) => identity), last];
  if (generationOf(first!) !== 0) throw new Error('"chain" must start with generation 0');
  let cluster = createCluster(first!, deltaMs);
  for (const [number, next] of later.entries()) {
    const final = chain[number]!.final.map(fromBase64);
    const successor = follow(new Verifier(cluster, ed25519), next, final);
    if (!successor) {
      throw new Error(
        `these are not the settings that generation ${number} handed over to: undo the edit, and change a cluster with "fastbft change"`,
      );
    }
    cluster = successor;
  }
  return cluster;
}
