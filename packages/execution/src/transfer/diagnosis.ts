import type { HistoryEntry } from '@fastbft/consensus';
import { KEYS_PER_COMPARISON, sameBytes, sha256 } from '@fastbft/wire';
import type { Body, ReplicaId, Tag } from '@fastbft/wire';
import type { Snapshot } from '../state';
import { LOOKUP_BYTES } from './lender';
import type { TransferEvent } from './mail';

const DIGEST_BYTES = 8;
const PAGE_CHARACTERS = 128 * 1024;
/** A page ends with the value that takes it past this. Twice as much is not read for anybody. */
const PAGE_VALUE_BYTES = 4 * 1024 * 1024;
const MAX_NAMED = 16;
const ABSENT = new Uint8Array(DIGEST_BYTES);

type Read = (key: string) => Uint8Array | undefined;

/** The state after `epoch` as this node has it, stable or only computed. */
function stateAfter(snapshot: Snapshot, epoch: Tag): Read | undefined {
  if (snapshot.damage) return undefined;
  if (epoch === snapshot.epoch) return (key) => snapshot.get(key);
  if (epoch !== snapshot.pending?.epoch) return undefined;
  const { changes } = snapshot.pending;
  return (key) => (changes.has(key) ? (changes.get(key) ?? undefined) : snapshot.get(key));
}

const digestOfValue = (value: Uint8Array | undefined): Uint8Array =>
  value ? sha256(value).subarray(0, DIGEST_BYTES) : ABSENT;

export function compare(
  snapshot: Snapshot,
  { epoch, page, keys, digests }: Body<'Compare'>,
): { answer: Body<'Compared'>; costBytes: number } {
  const read = stateAfter(snapshot, epoch);
  if (!read) return { answer: { epoch, page, differing: null }, costBytes: LOOKUP_BYTES };
  const differing: number[] = [];
  let bytes = 0;
  for (let index = 0; index < keys.length && bytes < 2 * PAGE_VALUE_BYTES; index++) {
    const value = read(keys[index]!);
    const theirs = digests.subarray(index * DIGEST_BYTES, (index + 1) * DIGEST_BYTES);
    if (!sameBytes(digestOfValue(value), theirs)) differing.push(index);
    bytes += value?.length ?? 0;
  }
  return { answer: { epoch, page, differing }, costBytes: bytes + LOOKUP_BYTES * keys.length };
}

/**
 * Finds where this node's state for an epoch parts from its peers'. It goes through the epoch's
 * keys in the order of execution, because the first difference is the cause of the later ones.
 */
export class Diagnosis {
  private readonly keys: string[];
  private start = 0;
  private end = 0;
  private readonly answers = new Map<ReplicaId, ReadonlySet<number>>();

  private constructor(
    readonly epoch: Tag,
    private readonly history: readonly HistoryEntry[],
    private readonly snapshot: Snapshot,
    changed: Iterable<string>,
  ) {
    this.keys = [...new Set([...history.flatMap(({ writes }) => writes), ...changed])];
  }

  /** There is nothing to compare unless this node has computed the epoch. */
  static of(snapshot: Snapshot, epoch: Tag): Diagnosis | undefined {
    const { pending } = snapshot;
    if (pending?.epoch !== epoch) return undefined;
    return new Diagnosis(epoch, pending.history, snapshot, pending.changes.keys());
  }

  /** The next question for the peers, or undefined if there is none left. */
  nextPage(): Body<'Compare'> | undefined {
    const read = stateAfter(this.snapshot, this.epoch);
    if (!read || this.end === this.keys.length) return undefined;
    this.start = this.end;
    this.answers.clear();
    const digests: Uint8Array[] = [];
    for (let characters = 0, bytes = 0; this.end < this.keys.length;) {
      const key = this.keys[this.end++]!;
      const value = read(key);
      digests.push(digestOfValue(value));
      characters += key.length;
      bytes += value?.length ?? 0;
      const isFull = characters >= PAGE_CHARACTERS || bytes >= PAGE_VALUE_BYTES;
      if (isFull || digests.length === KEYS_PER_COMPARISON) break;
    }
    const keys = this.keys.slice(this.start, this.end);
    return { epoch: this.epoch, page: this.start, keys, digests: Buffer.concat(digests) };
  }

  /** Returns whether the page needs no more answers. */
  accept(peer: ReplicaId, { epoch, page, differing }: Body<'Compared'>): boolean {
    if (epoch !== this.epoch || page !== this.start || differing === null) return false;
    this.answers.set(peer, new Set(differing));
    return this.answers.size >= this.snapshot.cluster.quorum - 1;
  }

  /** What the answers to this page show. No f peers can have a key blamed on their word. */
  finding(): (TransferEvent & { type: 'diagnosis' }) | undefined {
    const answers = [...this.answers.values()];
    const differs = (index: number): boolean =>
      answers.filter((differing) => differing.has(index)).length > this.snapshot.cluster.f;
    const page = this.keys.slice(this.start, this.end);
    const keys = page.filter((_, index) => differs(index)).slice(0, MAX_NAMED);
    if (keys.length === 0) return undefined;
    const named = new Set(keys);
    const writers = this.history.filter(({ writes }) => writes.some((key) => named.has(key)));
    const commands = writers.slice(0, MAX_NAMED).map(({ id }) => id);
    return { type: 'diagnosis', epoch: this.epoch, keys, commands };
  }
}
