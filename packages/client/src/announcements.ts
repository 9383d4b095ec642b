import { replicaOf, sameBytes } from '@fastbft/wire';
import type { DropReason, Received, Tag, Verifier } from '@fastbft/wire';
import type { CatchUp } from './catch-up';
import { ClusterTime } from './cluster-time';
import type { Trail } from './trail';

const FRESH_FOR_DELTAS = 3;

interface Heard {
  readonly open: Tag;
  readonly encodedBody: Uint8Array;
  atMs: number;
}

/** What each replica last said its newest open tag is. */
export class Announcements {
  private readonly heard = new Map<number, Heard>();
  readonly time = new ClusterTime();
  private askedAtMs = -Infinity;

  constructor(
    readonly trail: Trail,
    /** Given where messages can wait unread, and so be older than they look. */
    private readonly catchUp?: CatchUp,
  ) {
    trail.watch(() => this.forget());
  }

  private get verifier(): Verifier {
    return this.trail.verifier;
  }

  /** Whether answers may have arrived that are yet to be read. */
  get excusesSilence(): boolean {
    return this.catchUp?.excusesSilence() ?? false;
  }

  forget(): void {
    this.heard.clear();
    this.time.forget();
    this.askedAtMs = -Infinity;
  }

  hear(envelope: Received<'Announce'>, nowMs: number): DropReason | undefined {
    const last = this.heard.get(replicaOf(envelope.from)!);
    // Anyone can replay the announcement that was verified, so a second check would prove nothing.
    if (last && sameBytes(last.encodedBody, envelope.encodedBody)) return void (last.atMs = nowMs);
    const message = this.verifier.open(envelope);
    if (typeof message === 'string') return message;
    const { replica, body, encodedBody } = message;
    if (body.time !== undefined) this.time.hear(replica, body.time, nowMs);
    // A lower tag was overtaken on its way, unless the replica keeps to it: it lost its disk.
    if (last && body.open < last.open && this.isFresh(last, nowMs)) return 'stale';
    this.heard.set(replica, { open: body.open, encodedBody, atMs: nowMs });
    return undefined;
  }

  /** Whether to send a `Hello` now: too few are heard, and none went in the last Δ. */
  shouldAsk(nowMs: number): boolean {
    const { quorum, deltaMs } = this.verifier.cluster;
    if (this.answering(nowMs) >= quorum || nowMs - this.askedAtMs < deltaMs) return false;
    this.askedAtMs = nowMs;
    return true;
  }

  /** How many replicas have been heard of late. */
  answering(nowMs: number): number {
    return this.freshTags(nowMs).length;
  }

  isAnswering(replica: number, nowMs: number): boolean {
    const heard = this.heard.get(replica);
    return heard !== undefined && this.isFresh(heard, nowMs);
  }

  /** The tag to sign: the highest that f+1 have reached, once Q have been heard of late. */
  tag(nowMs: number): Tag | undefined {
    if (this.catchUp?.isBehind()) return undefined;
    const { quorum, f } = this.verifier.cluster;
    const tags = this.freshTags(nowMs);
    return tags.length >= quorum ? tags.sort((a, b) => b - a)[f] : undefined;
  }

  private freshTags(nowMs: number): Tag[] {
    const tags: Tag[] = [];
    for (const heard of this.heard.values()) if (this.isFresh(heard, nowMs)) tags.push(heard.open);
    return tags;
  }

  private isFresh({ atMs }: Heard, nowMs: number): boolean {
    return nowMs - atMs <= FRESH_FOR_DELTAS * this.verifier.cluster.deltaMs;
  }
}
