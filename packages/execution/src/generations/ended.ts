import type { StateReader, StateWrite } from '@fastbft/actors';
import { bytesSchema, clientOf, decode, encode, generationOf } from '@fastbft/wire';
import { idSchema, tagOf, tagSchema } from '@fastbft/wire';
import type { Cluster, Draft, Id, Tag, Verified, Verifier } from '@fastbft/wire';
import { z } from 'zod';
import { RepeatLimit } from '../repeat-limit';
import { RetainedResults } from '../retained-results';
import { readUnlessDamaged } from '../state';

const RECORD_VERSION = 1;
const recordSchema = z.tuple([
  z.literal(RECORD_VERSION),
  tagSchema,
  z.array(idSchema),
  bytesSchema,
]);

const keyOf = (cluster: Cluster): string => `ended/${generationOf(cluster)}`;

/** G6 and G8: tells clients what became of their last attempts in a generation that has ended. */
export class Ended {
  /** Set once it first serves. After a restart of the process it serves the whole time again. */
  untilMs: number | undefined;
  private readonly repeats: RepeatLimit;

  constructor(
    readonly verifier: Verifier,
    private readonly fromTag: Tag,
    private readonly finalTag: Tag,
    /** All that executed from the one tag to the other. */
    private readonly history: ReadonlySet<Id>,
    private readonly retained: RetainedResults,
  ) {
    this.repeats = new RepeatLimit(verifier.cluster.deltaMs);
  }

  /** For the generation before `next`, if it is still served. */
  static load(reader: StateReader, verifier: Verifier, next: Cluster): Ended | undefined {
    const { previous } = next.start!;
    const bytes = readUnlessDamaged(reader, keyOf(previous));
    const [, fromTag, history, results] = (bytes && decode(bytes, recordSchema)) ?? [];
    if (!fromTag || !history) return undefined;
    const retained = RetainedResults.from(results);
    return new Ended(verifier.of(previous), fromTag, next.genesisEpoch, new Set(history), retained);
  }

  get record(): StateWrite {
    const [, results] = this.retained.record(this.finalTag);
    return [
      keyOf(this.verifier.cluster),
      encode([RECORD_VERSION, this.fromTag, [...this.history], results]),
    ];
  }

  get deletion(): StateWrite {
    return [keyOf(this.verifier.cluster), null];
  }

  answer({ instance, from: to }: Verified<'Request'>, nowMs: number): Draft | undefined {
    const id = instance!;
    const client = clientOf(to)!;
    const results = this.retained.get(id, client);
    if (results) {
      if (!this.repeats.allows(id, client, results.length, nowMs)) return undefined;
      return { type: 'Reply', to, instance: id, body: { results } };
    }
    // The history shows nothing about the ids of other tags (D12).
    const isCovered = tagOf(id) >= this.fromTag && tagOf(id) <= this.finalTag;
    const isVoid = isCovered && !this.history.has(id);
    return { type: isVoid ? 'Void' : 'Forgotten', to, instance: id, body: {} };
  }
}
