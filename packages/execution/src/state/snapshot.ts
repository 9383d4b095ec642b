import type { StateReader, StateWrite } from '@fastbft/actors';
import type { Baseline, HistoryEntry } from '@fastbft/consensus';
import { membershipHash } from '@fastbft/wire';
import type { Cluster, StableCheckpoint, Tag } from '@fastbft/wire';
import { baselineWrite, readBaseline, targetOf } from './baseline-record';
import type { Target } from './baseline-record';
import { ByteCache } from './byte-cache';
import { DamagedStateError, unlessDamaged } from './damage';
import { encodeHistory, readHistory } from './history';
import { Holds, heldMark } from './holds';
import type { Held } from './holds';
import { KeyOrder } from './key-order';
import { holdsValue, isHistoryPlace, readPart, recordKey, valuePart } from './parts';
import type { Part } from './parts';
import { EMPTY_LEAF, EMPTY_STATE_HASH, MAX_DEPTH, NIBBLES, childCount } from './trie-node';
import { childHash, entryValue, findEntry, isApart, isLeaf, keyCount } from './trie-node';
import { nibbleOf, positionOf } from './trie-node';
import { TrieUpdate } from './trie-update';
import type { Changes, Difference, StoredPart } from './trie-update';

const MiB = 1024 * 1024;
const BRANCH_CACHE_BYTES = 8 * MiB;
const LEAF_CACHE_BYTES = 32 * MiB;
/** A held checkpoint is only asked which parts it has, in the order of their places. */
const HELD_CACHE_BYTES = 2 * MiB;
const LEASE_BYTES = 32 * MiB;
const LEASE_EPOCHS = 2;
const LEASED_PARTS_PER_SLICE = 256;

/** The next checkpoint, computed and not yet stable. */
export interface Pending extends Difference {
  readonly epoch: Tag;
  readonly stateHash: string;
  readonly historyHash: string;
  readonly changes: Changes;
  readonly history: readonly HistoryEntry[];
  readonly historyParts: readonly Part[];
  readonly orderChanges: readonly StateWrite[];
}

/**
 * The stable checkpoint on disk, read through bounded caches. Every part is checked against its
 * parent's hash when it is read, so damage gives a `DamagedStateError` and never a wrong value.
 */
export class Snapshot {
  /** What `prepare` made last, until it is on disk. */
  pending: Pending | undefined;
  /** Once damage is found, the snapshot refuses all work. The repair restarts the node. */
  damage: DamagedStateError | undefined;
  /** The earlier checkpoints that stay on disk for their borrowers. */
  readonly kept: Holds;
  readonly order: KeyOrder;
  /** G8: set once it has installed a final checkpoint, to the history of the one before. */
  historyBeforeFinal: readonly HistoryEntry[] | undefined;
  private history: { parts: readonly Part[]; entries: readonly HistoryEntry[] } = {
    parts: [],
    entries: [],
  };
  // By path, so they hold only nodes of the current tree.
  private branches = new ByteCache(BRANCH_CACHE_BYTES);
  private leaves = new ByteCache(LEAF_CACHE_BYTES);
  private unstored: ReadonlyMap<string, StoredPart> | undefined;
  private leased: { parts: ByteCache; through: number } | undefined;

  private constructor(
    readonly reader: StateReader,
    readonly cluster: Cluster,
    private current: Target,
  ) {
    this.kept = new Holds(cluster);
    this.order = new KeyOrder(this, cluster.machine.listable);
    if (current.historyHash === undefined) return;
    try {
      this.history = readHistory(current.historyHash, (part) => this.read(part));
    } catch (error) {
      if (!(error instanceof DamagedStateError)) throw error;
    }
  }

  /** If the history is damaged, the snapshot has its `damage` set from the start. */
  static load(reader: StateReader, cluster: Cluster): Snapshot {
    return new Snapshot(reader, cluster, readBaseline(reader, cluster));
  }

  get target(): Target {
    return this.current;
  }

  get baseline(): Baseline {
    this.refuseIfDamaged();
    const { stable } = this.current;
    // G5: a generation's first tag names nothing in the one before.
    return { stable, history: stable ? this.history.entries : [] };
  }

  get epoch(): Tag {
    return this.current.epoch;
  }

  get stateHash(): string {
    return this.current.stateHash;
  }

  get keyCount(): number {
    return keyCount(this.root());
  }

  /** The bytes may be shared with the cache, and must not be changed. */
  get(key: string): Uint8Array | undefined {
    const position = positionOf(key);
    const { leaf } = this.leafAt(position);
    const at = findEntry(leaf, position, key);
    if (at === undefined) return undefined;
    return isApart(leaf, at) ? this.read(valuePart(leaf, at)) : entryValue(leaf, at);
  }

  has(key: string): boolean {
    const position = positionOf(key);
    return findEntry(this.leafAt(position).leaf, position, key) !== undefined;
  }

  /** The leaf that has the keys at this position, if there are any. */
  leafAt(position: number): { leaf: Buffer; depth: number } {
    let node = this.root();
    let path = '';
    while (!isLeaf(node)) {
      const nibble = nibbleOf(position, path.length);
      path += NIBBLES[nibble]!;
      node = this.child(node, nibble, path) ?? EMPTY_LEAF;
    }
    return { leaf: node, depth: path.length };
  }

  /** Computes the next checkpoint and changes nothing. The history must be in canonical order. */
  *prepare(
    changes: Changes,
    history: readonly HistoryEntry[],
    wantsThinSlices = (): boolean => false,
  ): Generator<void, Pending> {
    this.refuseIfDamaged();
    const load = (node: Part): Buffer => this.cached(node.place) ?? this.read(node);
    const orderChanges: StateWrite[] = [];
    const update = new TrieUpdate(load, wantsThinSlices, (key, exists) =>
      this.order.note(orderChanges, key, exists),
    );
    const stateHash = yield* update.run(this.stateHash, changes);
    const { historyHash, parts } = yield* encodeHistory(history);
    const { added, removed } = update;
    for (const part of this.history.parts) removed.set(recordKey(part), part);
    for (const part of parts) {
      if (!removed.delete(recordKey(part))) added.set(recordKey(part), part);
    }
    const historyParts = parts.map(({ place, hash }) => ({ place, hash }));
    const epoch = (this.epoch + 1) as Tag;
    const hashes = { stateHash, historyHash };
    const difference = { added, removed, orderChanges };
    return (this.pending = { epoch, ...hashes, ...difference, changes, history, historyParts });
  }

  /**
   * Returns the writes that make `pending` the baseline. The caller stores them as one batch, in
   * the same step. From then on `get` and `order` answer from the new state, whatever the disk has
   * reached.
   */
  *install(pending: Pending, stable: StableCheckpoint): Generator<void, StateWrite[]> {
    const { epoch, stateHash, historyHash } = stable.checkpoint;
    const agrees = stateHash === pending.stateHash && historyHash === pending.historyHash;
    if (pending !== this.pending || epoch !== this.epoch + 1 || !agrees) {
      throw new Error(`checkpoint ${epoch} is not the one that this node computed`);
    }
    yield* this.keepForLease(pending);
    const heldParts = yield* this.heldAmong(pending.removed);
    this.refuseIfDamaged();

    const writes = [baselineWrite(stable, this.cluster)];
    const isHeld = this.kept.keepIfWished(this.current, () => this.asHeld());
    if (isHeld) writes.push(heldMark(true));
    // A hold may have ended during the slices above.
    const spared = this.kept.all.map((held) => heldParts.get(held));
    for (const [key, { place }] of pending.removed) {
      if (!isHeld && !spared.some((keys) => keys?.has(key))) writes.push([key, null]);
      this.branches.delete(place);
      this.leaves.delete(place);
    }
    for (const [key, { place, bytes }] of pending.added) {
      writes.push([key, bytes]);
      if (place.length <= MAX_DEPTH && !isHistoryPlace(place)) this.remember(place, bytes);
    }
    const isFinal = stable.checkpoint.membershipHash !== membershipHash(this.cluster);
    if (isFinal) this.historyBeforeFinal = this.history.entries;
    this.current = targetOf(stable, this.cluster);
    this.history = { parts: pending.historyParts, entries: pending.history };
    this.unstored = pending.added;
    return writes.concat(this.order.follow(stateHash, pending.orderChanges));
  }

  /** The writes of `install` are on disk. */
  advance(): void {
    this.unstored = undefined;
    this.pending = undefined;
    this.order.advance();
  }

  /** Reads a part of the current checkpoint, past the caches. */
  read(part: Part): Buffer {
    const key = recordKey(part);
    const bytes = this.unstored?.get(key)?.bytes ?? readPart(this.reader, part);
    if (bytes) return bytes;
    throw (this.damage ??= new DamagedStateError(key));
  }

  /** Whether the current checkpoint has this very part. */
  holds({ place, hash }: Part): boolean {
    const isIt = (part: Part): boolean => part.place === place && part.hash === hash;
    if (isHistoryPlace(place)) return this.history.parts.some(isIt);
    if (place === '') return hash === this.stateHash;
    let node: Buffer | undefined = this.root();
    for (let depth = 0; node && !isLeaf(node); depth++) {
      const nibble = NIBBLES.indexOf(place[depth]!);
      if (nibble < 0) return false;
      if (depth === place.length - 1) return childHash(node, nibble) === hash;
      node = this.child(node, nibble, place.slice(0, depth + 1));
    }
    return node !== undefined && holdsValue(node, { place, hash });
  }

  /** Whether the current checkpoint or a held one has this very part. */
  uses(part: Part): boolean {
    return this.holds(part) || this.kept.all.some((held) => held.has(part));
  }

  /** `holds`, or undefined once the checkpoint is known to be damaged. */
  holdsIfKnown(part: Part): boolean | undefined {
    return this.damage ? undefined : unlessDamaged(() => this.holds(part));
  }

  /** Any part that this node can vouch for by its hash, current or not. */
  lend(part: Part): Buffer | undefined {
    // For a borrower that has no hold, some of what the next checkpoints replace stays in memory.
    this.leased ??= { parts: new ByteCache(LEASE_BYTES), through: 0 };
    this.leased.through = this.epoch + LEASE_EPOCHS;
    const key = recordKey(part);
    const inMemory = this.pending?.added.get(key)?.bytes ?? this.leased.parts.get(key);
    return inMemory ?? readPart(this.reader, part);
  }

  /** Tells which parts the current checkpoint has, also once it has been replaced. */
  private asHeld(): Held['has'] {
    const copy = new Snapshot(this.reader, this.cluster, {
      ...this.current,
      historyHash: undefined,
    });
    copy.history = { parts: this.history.parts, entries: [] };
    copy.branches = new ByteCache(HELD_CACHE_BYTES);
    copy.leaves = new ByteCache(HELD_CACHE_BYTES);
    return (part) => copy.holdsIfKnown(part) === true;
  }

  private *heldAmong(removed: Pending['removed']): Generator<void, Map<Held, Set<string>>> {
    const found = new Map(this.kept.all.map((held) => [held, new Set<string>()]));
    let count = 0;
    for (const [held, keys] of found) {
      for (const [key, part] of removed) {
        if (held.has(part)) keys.add(key);
        if (++count % LEASED_PARTS_PER_SLICE === 0) yield;
      }
    }
    return found;
  }

  private *keepForLease({ epoch, removed }: Pending): Generator<void, void> {
    if (this.leased && epoch > this.leased.through) this.leased = undefined;
    if (!this.leased) return;
    let count = 0;
    let room = LEASE_BYTES / 2;
    for (const [key, part] of removed) {
      const bytes = this.cached(part.place) ?? readPart(this.reader, part);
      room -= bytes?.length ?? 0;
      if (room < 0) return;
      if (bytes) this.leased.parts.set(key, bytes);
      if (++count % LEASED_PARTS_PER_SLICE === 0) yield;
    }
  }

  private refuseIfDamaged(): void {
    if (this.damage) throw this.damage;
  }

  private root(): Buffer {
    this.refuseIfDamaged();
    if (this.stateHash === EMPTY_STATE_HASH) return EMPTY_LEAF;
    return this.cached('') ?? this.remember('', this.read({ place: '', hash: this.stateHash }));
  }

  private child(branch: Buffer, nibble: number, place: string): Buffer | undefined {
    if (childCount(branch, nibble) === 0) return undefined;
    const cached = this.cached(place);
    return cached ?? this.remember(place, this.read({ place, hash: childHash(branch, nibble) }));
  }

  private cached(path: string): Buffer | undefined {
    return this.branches.get(path) ?? this.leaves.get(path);
  }

  private remember(path: string, node: Buffer): Buffer {
    (isLeaf(node) ? this.leaves : this.branches).set(path, node);
    return node;
  }
}
