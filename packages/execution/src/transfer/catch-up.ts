import type { StateWrite } from '@fastbft/actors';
import { PARTS_PER_REQUEST, replicaParty } from '@fastbft/wire';
import type { ReplicaId, StableCheckpoint, Verified, Verifier } from '@fastbft/wire';
import { baselineWrite, hasHeldMark, heldMark, targetOf } from '../state';
import type { Snapshot } from '../state';
import { Download } from './download';
import type { TransferEvent, TransferOutbox } from './mail';
import { readStagedMark, stagedMark } from './staging';
import { scrub, sweep } from './upkeep';

// In units of Δ.
const RETRY_AFTER = 2;
const CHECK_HOLDS_EVERY = 4;
const REPORT_EVERY = 50;
const SCRUB_EVERY = 600;
/** Damage is likeliest after a stop, so only the first round hurries. It takes 2% of a slow core. */
const SCRUB_SLICE_EVERY = { first: 1, later: 25 };

type Stage = (TransferEvent & { type: 'transfer' })['stage'];

/**
 * Brings the disk to a stable checkpoint, whether it is behind, divergent or damaged, and between
 * times sweeps and scrubs it. The executor may be installing checkpoints of its own meanwhile.
 */
export class CatchUp {
  private download: Download | undefined;
  /** The node's own checkpoint when the pass began. The pass is void if that has moved. */
  private passBase: number | undefined;
  private isWhole = false;
  /** Finds how the index changes at the switch. It is void with the pass. */
  private comparing: Generator<void, StateWrite[] | undefined> | undefined;
  private isRepairing = false;
  private isStoring = false;
  private notBeforeMs = -Infinity;
  private reportedAtMs = -Infinity;
  private stagedFor: number | undefined;
  private sweeping: Generator<StateWrite[], void> | undefined;
  /** Deletes a checkpoint that is no longer held. */
  private clearing: Generator<StateWrite[], void> | undefined;
  private isMarkedHeld: boolean;
  private scrubFrom = '';
  private scrubAtMs = -Infinity;
  private scrubPace = SCRUB_SLICE_EVERY.first;

  constructor(
    /** Whom to fetch from, the likeliest first. */
    private readonly peers: readonly ReplicaId[],
    private readonly verifier: Verifier,
    private readonly snapshot: Snapshot,
    private readonly out: TransferOutbox,
  ) {
    // Holds end with the actors, and only a sweep can find what they kept.
    this.isMarkedHeld = hasHeldMark(snapshot.reader);
    this.stagedFor = readStagedMark(snapshot.reader) ?? (this.isMarkedHeld ? 0 : undefined);
  }

  get isDownloading(): boolean {
    return this.download !== undefined;
  }

  /** G5: fetches the state that the generation starts from, or a later one, unless the node has it. */
  fetchStart(nowMs: number): void {
    if (this.download || this.snapshot.epoch >= this.verifier.cluster.genesisEpoch) return;
    this.open();
    this.report('started', nowMs);
  }

  fetch(stable: StableCheckpoint, nowMs: number): void {
    if (this.download) return this.download.learn(stable);
    if (stable.checkpoint.epoch <= this.snapshot.epoch) return;
    this.open().learn(stable);
    this.report('started', nowMs);
  }

  accept({ replica, from, body }: Verified<'Parts'>, nowMs: number): void {
    if (this.download?.accept(replica, body, nowMs) === false) this.out.drop('invalid', from);
  }

  stored(): void {
    this.isStoring = false;
  }

  /** Does a slice of work, and returns the time until the next. `mayRestart` allows the switch. */
  step(nowMs: number, mayRestart: boolean): number {
    if (this.snapshot.damage && !this.isRepairing) this.repair(nowMs);
    const { kept } = this.snapshot;
    kept.lapse(nowMs);
    if (this.download) return this.transfer(this.download, nowMs, mayRestart);
    const waitMs = this.clearHolds() ?? this.tidy(nowMs);
    return kept.isIdle ? waitMs : Math.min(waitMs, CHECK_HOLDS_EVERY * this.deltaMs);
  }

  private get deltaMs(): number {
    return this.verifier.cluster.deltaMs;
  }

  private open(): Download {
    const { peers, verifier, snapshot, out } = this;
    const start = targetOf(undefined, verifier.cluster);
    this.sweeping = undefined;
    return (this.download = new Download(snapshot.epoch < start.epoch ? start : snapshot.target, {
      verifier,
      peers,
      reader: snapshot.reader,
      holds: (part) => snapshot.holdsIfKnown(part),
      partsPerRequest: PARTS_PER_REQUEST,
      ask: (peer, body) => out.send({ type: 'GetParts', to: replicaParty(peer), body }),
    }));
  }

  /** A damaged snapshot vouches for nothing, so the next pass reads and checks every part. */
  private repair(nowMs: number): void {
    this.isRepairing = true;
    this.out.emit({ type: 'damaged', record: this.snapshot.damage!.record });
    const download = this.download ?? this.open();
    if (this.snapshot.target.stable) download.learn(this.snapshot.target.stable);
    this.voidPass(download);
    this.report('started', nowMs);
  }

  private voidPass(download: Download): void {
    download.interrupt();
    download.staging.forgetWhole();
    this.passBase = undefined;
    this.isWhole = false;
    this.comparing = undefined;
  }

  private transfer(download: Download, nowMs: number, mayRestart: boolean): number {
    const { snapshot } = this;
    if (this.passBase !== undefined && this.passBase !== snapshot.epoch) this.voidPass(download);
    if (!this.isRepairing && download.newest.epoch <= snapshot.epoch) {
      this.report('overtaken', nowMs);
      this.voidPass(download);
      this.download = undefined;
      return this.deltaMs;
    }

    if (!download.isInPass && !this.isWhole) {
      if (this.isStoring || nowMs < this.notBeforeMs) return this.deltaMs;
      if (this.passBase === undefined || download.staging.hasWrites) {
        // Batches are written in order, so after this one the executor's are on disk too.
        this.passBase = snapshot.epoch;
        this.stage(download);
        return this.deltaMs;
      }
      download.begin();
    }

    const progress = this.isWhole ? 'whole' : download.step(nowMs);
    if (progress === 'whole') {
      this.isWhole = true;
      return mayRestart ? this.finish(download) : this.deltaMs;
    }
    const isStalled = progress === 'partial' && download.newest === download.target;
    if (isStalled) this.notBeforeMs = nowMs + RETRY_AFTER * this.deltaMs;
    if (nowMs - this.reportedAtMs >= REPORT_EVERY * this.deltaMs) {
      this.report(isStalled ? 'stalled' : 'progress', nowMs);
    }
    if (!this.isStoring && download.staging.hasWrites) this.stage(download);
    return progress === 'waiting' ? this.deltaMs : 0;
  }

  /** The index follows by the difference between the two tries, which are both on disk until now. */
  private finish(download: Download): number {
    const { order } = this.snapshot;
    let orderChanges: StateWrite[] | undefined;
    if (order.isKept) {
      if (!this.isStoring && download.staging.hasWrites) this.stage(download);
      if (this.isStoring) return this.deltaMs;
      const slice = (this.comparing ??= order.changesTo(download.target.stateHash)).next();
      if (!slice.done) return 0;
      orderChanges = slice.value;
    }
    this.switchTo(download, orderChanges);
    return this.deltaMs;
  }

  private stage({ staging, newest }: Download): void {
    this.stagedFor = newest.epoch;
    this.store([...staging.takeWrites(), stagedMark(newest.epoch)]);
  }

  /**
   * One batch switches the baseline, and the restart comes in the same step, so the executor
   * cannot install anything after it. The runtime builds no actor, and does not report the
   * end, until the batch is on disk.
   */
  private switchTo(
    { staging, target, fetchedBytes }: Download,
    orderChanges: StateWrite[] | undefined,
  ): void {
    const indexing = this.snapshot.order.switchTo(target.stateHash, orderChanges);
    const writes = [...staging.takeWrites(), ...indexing, stagedMark(target.epoch)];
    const { cluster } = this.verifier;
    const stable = target.stable ?? cluster.start?.final;
    if (stable) writes.push(baselineWrite(stable, cluster));
    this.store(writes);
    const { epoch } = target;
    const report: TransferEvent = { type: 'transfer', stage: 'finished', epoch, fetchedBytes };
    this.out.push({ type: 'restart', report });
  }

  /** Not during a download, which may lean on those parts. Undefined if there is nothing to do. */
  private clearHolds(): number | undefined {
    const { snapshot } = this;
    const { kept, reader } = snapshot;
    this.isMarkedHeld ||= kept.hasReleased;
    const mayUnmark = this.isMarkedHeld && kept.isIdle && this.stagedFor === undefined;
    if (!kept.hasReleased && !mayUnmark) return undefined;
    if (this.isStoring) return this.deltaMs;
    if (mayUnmark) {
      this.isMarkedHeld = false;
      this.store([heldMark(false)]);
    } else {
      this.clearing ??= kept.clearOldest(reader, (part) => snapshot.uses(part));
      const slice = this.clearing.next();
      if (slice.done) this.clearing = undefined;
      else if (slice.value.length > 0) this.store(slice.value);
    }
    return this.isStoring ? this.deltaMs : 0;
  }

  private tidy(nowMs: number): number {
    // Parts that were staged for a later checkpoint are kept: that transfer will resume.
    if (this.stagedFor !== undefined && this.stagedFor <= this.snapshot.epoch) {
      if (this.isStoring) return this.deltaMs;
      const slice = (this.sweeping ??= sweep(this.snapshot)).next();
      if (slice.done) this.sweeping = this.stagedFor = undefined;
      else if (slice.value.length > 0) this.store(slice.value);
      return this.isStoring ? this.deltaMs : 0;
    }
    if (nowMs >= this.scrubAtMs) {
      const next = scrub(this.snapshot, this.scrubFrom);
      this.scrubFrom = next ?? '';
      if (next === undefined) this.scrubPace = SCRUB_SLICE_EVERY.later;
      this.scrubAtMs = nowMs + (next === undefined ? SCRUB_EVERY : this.scrubPace) * this.deltaMs;
    }
    return Math.ceil(this.scrubAtMs - nowMs);
  }

  private store(writes: readonly StateWrite[]): void {
    this.isStoring = true;
    this.out.push({ type: 'store', writes, done: { type: 'stored' } });
  }

  private report(stage: Stage, nowMs: number): void {
    const { newest, fetchedBytes } = this.download!;
    this.reportedAtMs = nowMs;
    this.out.emit({ type: 'transfer', stage, epoch: newest.epoch, fetchedBytes });
  }
}
