import { existsSync, mkdirSync, readFileSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { writeDurably } from '@fastbft/storage';
import { asReplicaId, digestOf, toBase64 } from '@fastbft/wire';
import type { Id, ReplicaId } from '@fastbft/wire';
import { z } from 'zod';

const evidenceSchema = z.strictObject({
  version: z.literal(1),
  kind: z.literal('evidence'),
  envelopes: z.tuple([z.string(), z.string()]),
});
/** What `fastbft verify` checks: two contradictory envelopes, in base64url. */
export type EvidenceFile = z.infer<typeof evidenceSchema>;

/** One proof convicts. The limit is per accused, so no replica can crowd out another's. */
export const PROOFS_PER_REPLICA = 8;
const FILE_NAME = /^r(\d+)-[\w-]+\.json$/;

export const evidenceOf = ([a, b]: readonly [Uint8Array, Uint8Array]): EvidenceFile => ({
  version: 1,
  kind: 'evidence',
  envelopes: [toBase64(a), toBase64(b)],
});

/** Keeps the first few proofs against each replica, one to a file. */
export class EvidenceStore {
  constructor(private readonly directory: string) {}

  /**
   * The files' names by the accused, who may have left since. It reads the folder each time, so an
   * operator may move proofs away from a running replica.
   */
  names(): Map<ReplicaId, string[]> {
    const byAccused = new Map<ReplicaId, string[]>();
    for (const name of existsSync(this.directory) ? readdirSync(this.directory).sort() : []) {
      const id = FILE_NAME.exec(name)?.[1];
      if (id === undefined) continue;
      const accused = asReplicaId(Number(id));
      byAccused.set(accused, [...(byAccused.get(accused) ?? []), name]);
    }
    return byAccused;
  }

  /** How many proofs there are against each of these members, and against anybody else who has one. */
  counts(members: readonly ReplicaId[]): Record<number, number> {
    const kept = [...this.names()].map(([accused, { length }]) => [accused, length]);
    return Object.fromEntries([...members.map((id) => [id, 0]), ...kept]);
  }

  /** Returns the path of the new file, or nothing if this proof is known or one too many. */
  keep(accused: ReplicaId, id: Id, evidence: EvidenceFile): string | undefined {
    // A digest, since two ids may differ only in case, which some file systems ignore.
    const name = `r${accused}-${id.slice(0, 8)}-${digestOf(id).slice(0, 12)}.json`;
    const kept = this.names().get(accused) ?? [];
    if (kept.length >= PROOFS_PER_REPLICA || kept.includes(name)) return undefined;
    const path = join(this.directory, name);
    mkdirSync(this.directory, { recursive: true });
    writeDurably(path, `${JSON.stringify(evidence)}\n`);
    return path;
  }

  /** As many proofs as fit in `maxBytes`, taking one against each replica before any second. */
  read(maxBytes: number): EvidenceFile[] {
    const names = [...this.names().values()]
      .flatMap((against) => against.map((name, rank) => ({ name, rank })))
      .sort((a, b) => a.rank - b.rank);
    const proofs: EvidenceFile[] = [];
    let roomBytes = maxBytes;
    for (const { name } of names) {
      const path = join(this.directory, name);
      try {
        const { size } = statSync(path);
        if (size > roomBytes) continue;
        proofs.push(evidenceSchema.parse(JSON.parse(readFileSync(path, 'utf8'))));
        roomBytes -= size;
      } catch {
        // One damaged or newer file must not hide the others. `fastbft verify` names its fault.
      }
    }
    return proofs;
  }
}
