import { BATCH_LIMITS, EXTRAS_HEAD_BYTES, KEY_HEAD_BYTES } from '@fastbft/machine';
import { prefixFootprintOf, prefixesFault } from '@fastbft/machine';
import type { Prepared } from '@fastbft/machine';
import { NO_KEYS, keyCountOf } from '@fastbft/wire';
import type { Footprint, Listable } from '@fastbft/wire';

/** An operation's keys, with the system keys of the prefixes that they lie under. */
export interface Claim extends Footprint {
  /** Those system keys alone, most of which a command's operations share. */
  readonly prefixKeys: readonly string[];
  /** It names a prefix that has no keys in this generation, so the rest says too little. */
  readonly isUnfit: boolean;
}

export function claimOf(prepared: Prepared, listable: Listable | undefined): Claim {
  const { reads, writes, adds } = prepared;
  const isUnfit = prefixesFault(prepared, listable) !== undefined;
  if (!listable) return { reads, writes, adds, prefixKeys: NO_KEYS, isUnfit };
  const prefixes = prefixFootprintOf(prepared, listable);
  return {
    reads: prefixes.reads.concat(reads),
    writes: prefixes.writes.concat(writes),
    adds: prefixes.adds.concat(adds),
    prefixKeys: prefixes.all,
    isUnfit,
  };
}

/** How many keys and bytes a command has, with the operations added so far. */
export class CommandSize {
  keys = 0;
  bytes = 0;
  listers = 0;
  private readonly prefixKeys = new Set<string>();

  add(prepared: Prepared, { prefixKeys }: Claim): this {
    this.keys += keyCountOf(prepared);
    this.bytes += prepared.size + EXTRAS_HEAD_BYTES;
    if (prepared.lists.length + prepared.owns.length > 0) this.listers++;
    for (const key of prefixKeys) {
      if (this.prefixKeys.has(key)) continue;
      this.prefixKeys.add(key);
      this.keys++;
      this.bytes += KEY_HEAD_BYTES + Buffer.byteLength(key);
    }
    return this;
  }

  get fits(): boolean {
    const { keys, bytes, listers } = BATCH_LIMITS;
    return this.keys <= keys && this.bytes <= bytes && this.listers <= listers;
  }
}
