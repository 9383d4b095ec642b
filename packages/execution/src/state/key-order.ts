import type { StateReader, StateWrite } from '@fastbft/actors';
import { listableRootOf } from '@fastbft/wire';
import type { KeyRange, Listable } from '@fastbft/wire';
import { DamagedStateError } from './damage';
import { keyDifference } from './key-difference';
import { OrderPages } from './order-pages';
import { ORDER_MARK_KEY, ORDER_PREFIX, keyOfRecord, orderMark } from './order-records';
import { orderWrite, readProgress, scopeOf, weightOf } from './order-records';
import type { Progress } from './order-records';
import { readPart, recordKey } from './parts';
import type { Part } from './parts';
import { EMPTY_STATE_HASH, FANOUT, MAX_DEPTH, keysOfLeaf } from './trie-node';

const MiB = 1024 * 1024;
const LEAVES_PER_SLICE = 32;
const CLEARED_PER_SLICE = 1024;
/** Keys come in no order, so nearly each dirties a page of its own unless a batch has many. */
const BATCH_WEIGHT = 1 * MiB;
/** A transfer's difference waits in memory, and is stored in one batch. */
const MAX_DIFFERENCE_WEIGHT = 8 * MiB;
const FROM_SCRATCH: Progress = ['clearing', ORDER_PREFIX];
const WHOLE: Progress = ['whole'];

/** The current checkpoint, as far as the index needs it. */
export interface OrderedState {
  readonly reader: StateReader;
  readonly stateHash: string;
  damage: DamagedStateError | undefined;
  has(key: string): boolean;
  leafAt(position: number): { leaf: Buffer; depth: number };
}

/**
 * The checkpoint's listable keys in order, which the trie does not give. It is local and derived.
 * Each batch that moves the baseline carries the keys that came and went, during a rebuild too, so
 * a rebuild never has to go back. All that a method returns must be stored in the same step.
 */
export class KeyOrder {
  private readonly scope: string;
  /** What the disk has reached once the batches under way, and `unwritten`, have landed. */
  private progress: Progress;
  private unwritten: StateWrite[] = [];
  private unwrittenWeight = 0;
  private isWholeOnDisk: boolean;
  private isSuspect = false;
  private pages: OrderPages;

  constructor(
    private readonly state: OrderedState,
    private readonly listable: Listable | undefined,
  ) {
    this.scope = scopeOf(listable);
    this.progress = this.storedProgress();
    this.isWholeOnDisk = this.progress[0] === 'whole';
    this.pages = new OrderPages(state.reader, this.damaged);
  }

  /** Once true, it stays so for this snapshot. */
  get isReady(): boolean {
    return this.isWholeOnDisk || !this.listable;
  }

  /** Whether `rebuildSlice` has work left. With no listable keys, that is to delete an old index. */
  get isRebuilding(): boolean {
    return this.progress[0] !== 'whole';
  }

  /** Whether a change of state has to be reflected on disk. */
  get isKept(): boolean {
    return this.listable !== undefined;
  }

  /** A page of keys, in the order of their UTF-8 bytes. Damage gives a `DamagedStateError`. */
  keys(range: KeyRange): string[] {
    if (this.state.damage) throw this.state.damage;
    if (!this.isReady) throw new Error('the index of listable keys is still being built');
    if (!this.listable) return [];
    return this.pages.records(range).map((record) => {
      const key = keyOfRecord(record);
      if (!this.state.has(key)) throw this.damaged(record);
      return key;
    });
  }

  /** Adds the write that a created or deleted key needs, if it needs one. Returns its weight. */
  note(writes: StateWrite[], key: string, exists: boolean): number {
    if (listableRootOf(key, this.listable) === undefined) return 0;
    const write = orderWrite(key, exists);
    writes.push(write);
    return weightOf(write);
  }

  /** For the batch that makes this state the baseline. */
  follow(stateHash: string, changes: readonly StateWrite[]): StateWrite[] {
    if (!this.listable) return [];
    this.pages = new OrderPages(this.state.reader, this.damaged, changes);
    return this.batch(stateHash, changes);
  }

  /** `follow`, for a transfer or a repair. Without the changes, the index starts over at the next load. */
  switchTo(stateHash: string, changes: readonly StateWrite[] | undefined): StateWrite[] {
    if (!changes || this.isSuspect) this.progress = FROM_SCRATCH;
    return this.follow(stateHash, changes ?? []);
  }

  /** The batch of `follow` is on disk. */
  advance(): void {
    this.pages = new OrderPages(this.state.reader, this.damaged);
  }

  /** The index may be wrong, so the next transfer or repair does not build on it. */
  distrust(): void {
    this.isSuspect = true;
  }

  /**
   * The changes that lead to another state, whose parts are on disk beside those of this one.
   * Undefined if they are too many or cannot be had. It yields between slices of work.
   */
  *changesTo(stateHash: string): Generator<void, StateWrite[] | undefined> {
    const read = (part: Part): Buffer => {
      const bytes = readPart(this.state.reader, part);
      if (!bytes) throw new DamagedStateError(recordKey(part));
      return bytes;
    };
    const writes: StateWrite[] = [];
    let weight = 0;
    let leaves = 0;
    try {
      for (const changes of keyDifference(this.state.stateHash, stateHash, read)) {
        for (const [key, exists] of changes) weight += this.note(writes, key, exists);
        if (weight > MAX_DIFFERENCE_WEIGHT) return undefined;
        if (++leaves % LEAVES_PER_SLICE === 0) yield;
      }
    } catch (error) {
      if (error instanceof DamagedStateError) return undefined;
      throw error;
    }
    return writes;
  }

  /** Does a slice of the rebuild, and returns a batch once there is enough for one. */
  rebuildSlice(): StateWrite[] | undefined {
    const { progress } = this;
    if (progress[0] === 'clearing') this.progress = this.clear(progress[1]);
    if (progress[0] === 'filling') this.progress = this.fill(parseInt(progress[1], 16));
    if (this.isRebuilding && this.unwrittenWeight < BATCH_WEIGHT) return undefined;
    return this.batch(this.state.stateHash);
  }

  /** The last batch of `rebuildSlice` is on disk. */
  sliceStored(): void {
    this.isWholeOnDisk = !this.isRebuilding;
  }

  private storedProgress(): Progress {
    const { reader, stateHash } = this.state;
    // The mark's name starts the records' too, so this finds whatever an index has left.
    const isBlank = reader.keys(ORDER_MARK_KEY, 1).length === 0;
    if (!this.listable) return isBlank ? WHOLE : FROM_SCRATCH;
    if (isBlank && stateHash === EMPTY_STATE_HASH) return WHOLE;
    return readProgress(reader, stateHash, this.scope) ?? FROM_SCRATCH;
  }

  private clear(after: string): Progress {
    const records = this.state.reader.keys(ORDER_PREFIX, CLEARED_PER_SLICE, after);
    for (const record of records) {
      const write = [record, null] as const;
      this.unwritten.push(write);
      this.unwrittenWeight += weightOf(write);
    }
    if (records.length === CLEARED_PER_SLICE) return ['clearing', records.at(-1)!];
    return this.listable ? ['filling', '0'] : WHOLE;
  }

  /** Leaves may have split or joined since the last slice, so it goes by position. */
  private fill(position: number): Progress {
    for (let leaves = 0; leaves < LEAVES_PER_SLICE; leaves++) {
      const { leaf, depth } = this.state.leafAt(position);
      for (const key of keysOfLeaf(leaf)) {
        this.unwrittenWeight += this.note(this.unwritten, key, true);
      }
      const span = FANOUT ** (MAX_DEPTH - depth);
      position += span - (position % span);
      if (position === FANOUT ** MAX_DEPTH) return WHOLE;
    }
    return ['filling', position.toString(16)];
  }

  /** What the rebuild has gathered goes first, since the changes are newer. */
  private batch(stateHash: string, changes: readonly StateWrite[] = []): StateWrite[] {
    const mark: StateWrite = this.listable
      ? orderMark(stateHash, this.scope, this.progress)
      : [ORDER_MARK_KEY, null];
    const writes = this.unwritten.concat(changes, [mark]);
    this.unwritten = [];
    this.unwrittenWeight = 0;
    return writes;
  }

  private readonly damaged = (record: string): DamagedStateError => {
    this.distrust();
    return (this.state.damage ??= new DamagedStateError(record));
  };
}
