import { assemble } from '@fastbft/machine';
import { ALL_REPLICAS, digestOf, encodeContent, requestId } from '@fastbft/wire';
import type { Cluster, Credential, Draft, Id, Listable, Tag, Verifier } from '@fastbft/wire';
import { Answers } from './answers';
import type { Batch } from './batcher';

/** One signed request, and what has been said about it. */
export interface Attempt {
  readonly id: Id;
  /** The generation that it was sent into, which alone can answer it. */
  readonly cluster: Cluster;
  readonly request: Draft<'Request'>;
  readonly answers: Answers;
  resends: number;
  /** Set once its generation has ended: when the last answer can be expected. */
  hopelessAtMs?: number;
}

/** One command, through all its attempts. They have the same content, and differ in their ids. */
export class Flight {
  private readonly content: Uint8Array;
  /** Whether each attempt must carry a time. */
  readonly isTimed: boolean;
  /** The attempt that may execute. There is none between a proof of death and the next. */
  live: Attempt | undefined;
  /** P10: the next attempt waits for a tag after this one, or else until then. */
  waitsForFreshTag: { readonly after: Tag; readonly untilMs: number } | undefined;
  private readonly digest: string;
  private cluster: Cluster | undefined;
  private attempts = 0;
  private time: number | undefined;
  private proof: readonly Uint8Array[] = [];

  constructor(
    readonly batch: Batch,
    nonce: string,
    private readonly credential: Credential,
    listable: Listable | undefined,
  ) {
    const operations = batch.submissions.map(({ prepared }) => prepared);
    this.content = encodeContent({ nonce, ...assemble(credential.name, operations, listable) });
    this.isTimed = operations.some(({ time }) => time);
    this.digest = digestOf(this.content);
  }

  begin(tag: Tag, verifier: Verifier, time?: number): Attempt {
    const { credential, content, digest } = this;
    const { cluster } = verifier;
    if (cluster !== this.cluster) {
      // G8: a generation cannot check the proofs of another, so there it is a first attempt.
      this.cluster = cluster;
      this.attempts = 0;
      this.proof = [];
      this.time = undefined;
    }
    const attempt = this.attempts++;
    const id = requestId(cluster, credential.name, tag, attempt, digest, credential.role, time);
    const body = {
      credential,
      attempt,
      content,
      proof: [...this.proof],
      ...(time !== undefined && { time }),
      ...(this.time !== undefined && { previousTime: this.time }),
    };
    this.time = time;
    const request = { type: 'Request', to: ALL_REPLICAS, instance: id, body } as const;
    this.live = { id, cluster, request, answers: new Answers(verifier), resends: 0 };
    return this.live;
  }

  /** Ends the live attempt, and keeps the proof that the next must carry. */
  bury(proof: readonly Uint8Array[]): void {
    this.live = undefined;
    this.proof = proof;
  }
}
