import { LIMITS, fromBase64, generationOf, idSchema, openEvidence } from '@fastbft/wire';
import { z } from 'zod';
import type { Generations } from './generations';
import { clipped, printable } from './text';
import { describeMessage } from './traffic';
import type { EvidenceView, NoticeView } from './view';

const MAX_EVENT_BYTES = 512 * 1024;
const NOTICES_PER_KIND = 12;
const MAX_KINDS = 16;
const EVIDENCE_PER_REPLICA = 4;
/** A generation's members, and as many who join or leave. */
const MAX_REPORTERS = 2 * LIMITS.replicas;

const eventSchema = z.looseObject({
  version: z.literal(1),
  kind: z.string().regex(/^[a-zA-Z]{1,32}$/),
  replica: z.int().min(0),
  id: idSchema.optional(),
});
const evidenceSchema = z.object({ envelopes: z.tuple([z.string(), z.string()]) });
const UNLISTED = new Set(['version', 'kind', 'replica', 'id', 'time', 'evidence']);

export interface ReplicaEvent extends Pick<NoticeView, 'kind' | 'instance' | 'summary'> {
  readonly replica: number;
  readonly evidence: unknown;
}

/** Reads a replica's JSON event. Events are not signed, so it is only a hint. */
export function readEvent(bytes: Uint8Array): ReplicaEvent | undefined {
  if (bytes.length > MAX_EVENT_BYTES) return undefined;
  try {
    const event = eventSchema.parse(JSON.parse(Buffer.from(bytes).toString()));
    const details = Object.entries(event)
      .filter(([name]) => !UNLISTED.has(name))
      .map(([name, value]) => {
        const text = typeof value === 'string' ? value : JSON.stringify(value);
        return `${name} ${clipped(text, 16)}`;
      });
    const { replica, kind, id = null, evidence } = event;
    const summary = printable(clipped(details.join(', '), 160));
    return { replica, kind, instance: id, summary, evidence };
  } catch {
    return undefined;
  }
}

/** The latest events, and the proofs of misbehaviour that hold. */
export class Notices {
  readonly evidence: EvidenceView[] = [];
  /** By kind, so that a run of view changes does not push out a divergence. */
  private readonly recent = new Map<string, NoticeView[]>();

  constructor(private readonly generations: Generations) {}

  /** Newest first. */
  get latest(): NoticeView[] {
    return [...this.recent.values()].flat().sort((a, b) => b.timeMs - a.timeMs);
  }

  hear(bytes: Uint8Array, timeMs: number): void {
    const event = readEvent(bytes);
    if (!event || event.replica > LIMITS.replicaId) return;
    const { replica, kind, instance, summary, evidence } = event;
    const alike = this.recent.get(kind) ?? [];
    const same = alike.find((each) => each.instance === instance && each.summary === summary);
    const replicas = [...new Set(same?.replicas).add(replica)]
      .slice(-MAX_REPORTERS)
      .sort((a, b) => a - b);
    const others = alike.filter((each) => each !== same).slice(0, NOTICES_PER_KIND - 1);
    this.recent.delete(kind);
    this.recent.set(kind, [{ timeMs, replicas, kind, instance, summary }, ...others]);
    if (this.recent.size > MAX_KINDS) this.recent.delete(this.recent.keys().next().value!);
    if (evidence) this.weigh(evidence);
  }

  /** Keeps an evidence file's accusation only if its two signatures prove it. */
  weigh(file: unknown): void {
    const envelopes = evidenceSchema.safeParse(file).data?.envelopes;
    if (!envelopes) return;
    const [first, second] = [fromBase64(envelopes[0]), fromBase64(envelopes[1])];
    const verifier = this.generations.of(first);
    const proof = openEvidence(first, second, verifier);
    if (!proof) return;
    const { replica, instance, type, view } = proof[0];
    const earlier = this.evidence.filter((each) => each.replica === replica);
    if (earlier.length >= EVIDENCE_PER_REPLICA) return;
    if (earlier.some((each) => each.instance === instance && each.type === type)) return;
    const statements = [describeMessage(proof[0]), describeMessage(proof[1])] as const;
    const generation = generationOf(verifier.cluster);
    this.evidence.push({ replica, generation, instance: instance!, type, view, statements });
  }
}
