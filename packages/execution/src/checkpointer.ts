import type { HistoryEntry } from '@fastbft/consensus';
import { decidedChange, sweep } from '@fastbft/machine';
import { asTag, successorHash, tagOf } from '@fastbft/wire';
import type { Command, Id, StableCheckpoint, Tag } from '@fastbft/wire';
import type { ExecutorOutbox } from './executor-mail';
import type { DependencyGraph } from './graph';
import { canonicalHistory } from './history-order';
import type { Overlays } from './overlays';
import type { RetainedResults } from './retained-results';
import type { Snapshot } from './state';

export const CHECKPOINT_TIMER = 'checkpoint';

/**
 * A tag that wrote so few keys has mostly ended of old age, and nothing waits for its checkpoint.
 * For up to Δ that is computed in thin slices with pauses between, so a vote seldom waits for one.
 */
const MAX_UNHURRIED_KEYS = 512;
const PAUSES_PER_DELTA = 40;

interface LiveTag {
  readonly ordered: HistoryEntry[];
  /** How many of them have run. */
  executed: number;
  /** Once the tag is closed, the members that have not yet been seen to be ordered or noop. */
  unsettled: Id[] | undefined;
}

export interface CheckpointerParts {
  readonly snapshot: Snapshot;
  readonly graph: DependencyGraph;
  readonly overlays: Overlays;
  readonly retained: RetainedResults;
  readonly out: ExecutorOutbox;
}

/** The executor's half of E7: it computes the next checkpoint, and stores it once it is stable. */
export class Checkpointer {
  private readonly tags = new Map<Tag, LiveTag>();
  /** The tag after the checkpoint that is on disk. */
  private next: Tag;
  private phase: 'executing' | 'computing' | 'computed' | 'installing' = 'executing';
  /** Long work, of which one slice is done in each stint. */
  private work: Generator<void, void> | undefined;
  /** Set once the checkpoint that has been computed holds a decided change. */
  private successor: string | undefined;
  private sliceAtMs = 0;
  private unhurriedUntilMs = -Infinity;

  constructor(private readonly parts: CheckpointerParts) {
    this.next = asTag(parts.snapshot.epoch + 1);
  }

  /** The later of the two tags that have overlays. The snapshot's epoch runs ahead while it is stored. */
  get lastLiveTag(): Tag {
    return asTag(this.next + 1);
  }

  /** Whether a checkpoint that it has computed holds a decided change. */
  get hasSeenChange(): boolean {
    return this.successor !== undefined;
  }

  ordered({ id, reads, writes, adds }: Command): void {
    this.liveTag(tagOf(id)).ordered.push({ id, reads, writes, adds });
  }

  executed(tag: Tag): void {
    this.liveTag(tag).executed++;
  }

  closed(tag: Tag, members: readonly Id[]): void {
    if (tag >= this.next) this.liveTag(tag).unsettled = [...members];
  }

  /** Starts on the next checkpoint if its tag is closed and all its members are done. */
  startIfDue(): void {
    const live = this.tags.get(this.next);
    if (this.phase !== 'executing' || !live?.unsettled) return;
    const { unsettled, ordered, executed } = live;
    while (unsettled.length > 0 && this.parts.graph.isSettled(unsettled.at(-1)!)) unsettled.pop();
    if (unsettled.length > 0 || executed < ordered.length) return;
    this.phase = 'computing';
    this.begin(this.compute(this.next, ordered));
  }

  stabilize(stable: StableCheckpoint): void {
    if (this.phase !== 'computed' || stable.checkpoint.epoch !== this.next) return;
    this.phase = 'installing';
    this.begin(this.install(stable));
  }

  stored(): void {
    const { snapshot, graph, overlays, out } = this.parts;
    const { next: epoch, successor } = this;
    snapshot.advance();
    graph.checkpoint(epoch);
    overlays.drop(epoch);
    this.tags.delete(epoch);
    this.next = asTag(epoch + 1);
    this.phase = 'executing';
    out.tell('epoch', { type: 'installed', epoch, ...(successor && { successor }) });
  }

  doSlice(nowMs: number): void {
    const { snapshot, out } = this.parts;
    this.sliceAtMs = nowMs;
    if (this.work?.next().done !== false) return void (this.work = undefined);
    const pauseMs = this.isUnhurried() ? snapshot.cluster.deltaMs / PAUSES_PER_DELTA : 0;
    out.setTimer(CHECKPOINT_TIMER, pauseMs);
  }

  private readonly isUnhurried = (): boolean =>
    this.phase === 'computing' && this.sliceAtMs < this.unhurriedUntilMs;

  /** Not in this stint, whose replies and votes should not wait for it. */
  private begin(work: Generator<void, void>): void {
    this.work = work;
    this.parts.out.setTimer(CHECKPOINT_TIMER, 0);
  }

  private *compute(epoch: Tag, ordered: readonly HistoryEntry[]): Generator<void, void> {
    const { snapshot, overlays, out } = this.parts;
    const written = overlays.settled(epoch);
    const { read } = overlays.view(epoch);
    const swept = sweep(epoch, written.keys(), read, snapshot.cluster.epoch);
    overlays.write(epoch, { writes: swept, adds: new Map() });
    const history = yield* canonicalHistory(ordered);
    const change = decidedChange(read, snapshot.cluster);
    this.successor = change && successorHash(change);
    const mayDawdle = !change && written.size <= MAX_UNHURRIED_KEYS;
    this.unhurriedUntilMs = mayDawdle ? this.sliceAtMs + snapshot.cluster.deltaMs : -Infinity;
    const preparing = snapshot.prepare(written, history, this.isUnhurried);
    const { stateHash, historyHash } = yield* preparing;
    this.phase = 'computed';
    out.tell('epoch', { type: 'computed', epoch, stateHash, historyHash });
  }

  private *install(stable: StableCheckpoint): Generator<void, void> {
    const { snapshot, retained, out } = this.parts;
    const writes = yield* snapshot.install(snapshot.pending!, stable);
    writes.push(retained.record(stable.checkpoint.epoch));
    out.push({ type: 'store', writes, done: { type: 'stored' } });
  }

  private liveTag(tag: Tag): LiveTag {
    let live = this.tags.get(tag);
    if (!live) this.tags.set(tag, (live = { ordered: [], executed: 0, unsettled: undefined }));
    return live;
  }
}
