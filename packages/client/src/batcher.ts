import { BATCH_LIMITS, onlyReads } from '@fastbft/machine';
import { LIMITS } from '@fastbft/wire';
import type { Listable } from '@fastbft/wire';
import { BusyKeys } from './busy-keys';
import { CommandSize, claimOf } from './claim';
import { HotKeys } from './hot-keys';
import { KeyClaims } from './key-claims';
import { Mix } from './mix';
import { POLICY, batchSize } from './policy';
import type { Lane } from './policy';
import { ReplySizes } from './reply-sizes';
import type { Submission } from './submission';

/** The operations of one command, or of one direct read. */
export interface Batch {
  readonly submissions: readonly Submission[];
  readonly lane: Lane;
  readonly sizeBytes: number;
  /** How many of its operations write nothing. */
  readonly reads: number;
  readonly formedAtMs: number;
}

const countReads = (submissions: readonly Submission[]): number =>
  submissions.reduce((sum, { prepared }) => sum + Number(onlyReads(prepared)), 0);

/**
 * Decides which waiting operations leave together, and when.
 *
 * An operation never passes an earlier one that it conflicts with, and never leaves while such a
 * one is in flight. So a client's commands do not conflict with each other, a command that is stuck
 * holds up only its own keys, and the operations on a key run in the order of submission.
 */
export class Batcher {
  readonly busyKeys = new BusyKeys();
  private queue: Submission[] = [];
  /** False only if nothing in the queue is to go as a direct read. */
  private hasDirect = false;
  private readonly inFlight = new Set<Batch>();
  private readonly claims = new KeyClaims();
  private readonly hotKeys = new HotKeys();
  private readonly mix = new Mix();
  private lastCommandAtMs = -Infinity;
  private operationsInFlight = 0;
  private bytesInFlight = 0;
  private readonly replySizes = new ReplySizes();

  /** `listable` is what the operations' claims are worked out from. */
  constructor(private listable?: Listable) {}

  get waiting(): readonly Submission[] {
    return this.queue;
  }

  enqueue(submissions: readonly Submission[]): void {
    for (const submission of submissions) {
      submission.claim = claimOf(submission.prepared, this.listable);
      // Its prefixes may be claimed as if it owned them.
      if (submission.claim.writes.length > 0) submission.isDirect = false;
      this.hasDirect ||= submission.isDirect;
      this.mix.note(submission.isDirect);
      this.queue.push(submission);
    }
  }

  /** Takes up another generation's prefixes. It cannot while a batch that has the old ones is out. */
  follow(listable: Listable | undefined): boolean {
    if (listable === this.listable) return true;
    const isSame = JSON.stringify(listable) === JSON.stringify(this.listable);
    if (!isSame && this.inFlight.size > 0) return false;
    this.listable = listable;
    if (!isSame) this.enqueue(this.queue.splice(0));
    return true;
  }

  noteReply(ran: readonly Submission[], replyBytes: number): void {
    this.replySizes.learn(ran.length, countReads(ran), replyBytes);
  }

  noteAnswers(reads: number, replyBytes: number): void {
    this.replySizes.learn(reads, reads, replyBytes);
  }

  /** For a generation that has no direct reads. */
  orderAll(): void {
    for (const submission of this.hasDirect ? this.queue : []) submission.isDirect = false;
    this.hasDirect = false;
  }

  dropSettled(): void {
    this.queue = this.queue.filter(({ settlement }) => !settlement);
  }

  /** Frees a batch's slot and keys. Its unanswered operations go back to the head of the queue. */
  release(batch: Batch): void {
    this.inFlight.delete(batch);
    this.operationsInFlight -= batch.submissions.length;
    this.bytesInFlight -= batch.sizeBytes;
    for (const { claim } of batch.submissions) this.claims.remove(claim!);
    const unanswered = batch.submissions.filter(({ settlement }) => !settlement);
    if (unanswered.length > 0) this.queue = unanswered.concat(this.queue);
    this.hasDirect ||= unanswered.some(({ isDirect }) => isDirect);
  }

  /** Releases all of a direct read but these operations, and returns what is left of it. */
  narrow(batch: Batch, kept: ReadonlySet<Submission>): Batch {
    const rest = { ...batch, submissions: [...kept], reads: kept.size };
    this.inFlight.delete(batch);
    this.inFlight.add(rest);
    const submissions = batch.submissions.filter((submission) => !kept.has(submission));
    this.release({ ...batch, submissions, sizeBytes: 0 });
    return rest;
  }

  /** The next batch that may leave now. */
  next(nowMs: number): Batch | undefined {
    if (this.queue.length === 0 || this.inFlight.size >= POLICY.commandsInFlight) return undefined;
    if (this.bytesInFlight >= POLICY.bytesInFlight) return undefined;
    if (this.replyRoom() <= 0) return undefined;
    this.hotKeys.cool(nowMs);
    if (this.hasDirect) this.divertReads(nowMs);
    return (
      (this.hasDirect ? this.form('direct', nowMs) : undefined) ??
      (this.hotKeys.any || this.hasOneSlot ? this.form('hot', nowMs) : undefined) ??
      this.form('cold', nowMs)
    );
  }

  /** When time alone will next free a slot, if any operation is waiting. */
  nextSlotAtMs(nowMs: number): number | undefined {
    const oldest = this.queue.length > 0 ? this.holders(nowMs)[0] : undefined;
    return oldest && oldest.formedAtMs + POLICY.slotMs;
  }

  private get isUnderLoad(): boolean {
    return this.queue.length + this.operationsInFlight >= POLICY.underLoad.pending;
  }

  /** The hot lane's. Each of a few writes among many reads would otherwise get a command to itself. */
  private get hasOneSlot(): boolean {
    return this.isUnderLoad && this.mix.isMostlyReads;
  }

  /** It lasts only while reads hold slots, so `nextSlotAtMs` says when to look again. */
  private isGathering(nowMs: number): boolean {
    const { pending, gatherMs } = POLICY.underLoad;
    if (!this.hasOneSlot || nowMs - this.lastCommandAtMs >= gatherMs) return false;
    let reads = 0;
    for (const batch of this.holders(nowMs)) if (batch.lane === 'direct') reads += batch.reads;
    return reads >= pending && reads > this.queue.filter(({ isDirect }) => !isDirect).length;
  }

  /** Makes commands of the reads that are better off so. Never a watcher's, which would get no hint. */
  private divertReads(nowMs: number): void {
    const isAmongWrites =
      this.isUnderLoad &&
      !this.mix.isMostlyReads &&
      (this.queue.some(({ isDirect }) => !isDirect) ||
        [...this.inFlight].some(({ lane }) => lane !== 'direct'));
    this.hasDirect = false;
    for (const submission of this.queue) {
      const { isDirect, watcher, prepared } = submission;
      if (!isDirect) continue;
      const isBetterOff = isAmongWrites || this.busyKeys.touchedBy(prepared, nowMs);
      if (isBetterOff && !watcher) submission.isDirect = false;
      else this.hasDirect = true;
    }
  }

  /** A read that follows a write of this command, on the same key, travels with that. */
  private belongsIn(lane: Lane, submission: Submission, chosen: () => KeyClaims): boolean {
    const { isDirect, watcher, claim } = submission;
    if (lane === 'direct') return isDirect;
    if (isDirect) return !watcher && chosen().conflictsWith(claim!);
    return (this.hasOneSlot || this.hotKeys.touchedBy(claim!)) === (lane === 'hot');
  }

  /** By the latest guess, so that one large reply holds back what would follow it. */
  private replyRoom(): number {
    let room = POLICY.replyBytesInFlight;
    for (const { submissions, reads } of this.inFlight) {
      room -= this.replySizes.expected(submissions.length, reads);
    }
    return Math.min(room, POLICY.replyBytesInFlight / 2);
  }

  private holders(nowMs: number): Batch[] {
    return [...this.inFlight].filter(({ formedAtMs }) => formedAtMs + POLICY.slotMs > nowMs);
  }

  private form(lane: Lane, nowMs: number): Batch | undefined {
    const holders = this.holders(nowMs).filter((batch) => batch.lane === lane);
    if (holders.length >= POLICY.slots[lane]) return undefined;
    if (lane !== 'direct' && this.isGathering(nowMs)) return undefined;
    const { submissions, sizeBytes } = this.select(lane);
    if (submissions.length === 0) return undefined;

    for (const { claim } of submissions) {
      const collision = this.claims.add(claim!);
      if (collision !== undefined) this.hotKeys.noteCollision(collision, nowMs);
    }
    const batch = {
      submissions,
      lane,
      sizeBytes,
      reads: countReads(submissions),
      formedAtMs: nowMs,
    };
    this.inFlight.add(batch);
    if (lane !== 'direct') this.lastCommandAtMs = nowMs;
    this.operationsInFlight += submissions.length;
    this.bytesInFlight += sizeBytes;
    return batch;
  }

  /** Takes from the queue, in order, the lane's operations that are free to leave and that fit. */
  private select(lane: Lane): { submissions: Submission[]; sizeBytes: number } {
    const pending = this.queue.length + this.operationsInFlight;
    const most = lane === 'direct' ? LIMITS.operationsPerRead : BATCH_LIMITS.operations;
    let room = Math.min(batchSize(lane, pending), most);
    const submissions: Submission[] = [];
    const left: Submission[] = [];
    const passedOver = new KeyClaims();
    let sizeBytes = 0;
    let replyRoom = this.replyRoom();
    const size = new CommandSize();
    const chosen = { claims: new KeyClaims(), count: 0 };
    const chosenClaims = (): KeyClaims => {
      while (chosen.count < submissions.length)
        chosen.claims.add(submissions[chosen.count++]!.claim!);
      return chosen.claims;
    };
    let at = 0;
    for (; at < this.queue.length && room > 0; at++) {
      const submission = this.queue[at]!;
      const { prepared, wantsReceipt } = submission;
      const claim = submission.claim!;
      if (
        !this.belongsIn(lane, submission, chosenClaims) ||
        this.claims.conflictsWith(claim) ||
        passedOver.conflictsWith(claim)
      ) {
        // The next generation may be able to run it, and then nothing must have passed it.
        if (claim.isUnfit) break;
        passedOver.add(claim);
        left.push(submission);
        continue;
      }
      replyRoom -= this.replySizes.expected(1, onlyReads(prepared) ? 1 : 0);
      const fits = size.add(prepared, claim).fits && replyRoom >= 0;
      // A receipt shows its whole command, so its operation travels alone.
      if (submissions.length > 0 && (!fits || wantsReceipt)) break;
      submissions.push(submission);
      if (lane !== 'direct') submission.isDirect = false;
      sizeBytes = size.bytes;
      room = wantsReceipt ? 0 : room - 1;
    }
    if (submissions.length > 0) this.queue = left.concat(this.queue.slice(at));
    return { submissions, sizeBytes };
  }
}
