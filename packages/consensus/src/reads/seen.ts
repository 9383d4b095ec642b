import { digestOf } from '@fastbft/wire';
import type { Id } from '@fastbft/wire';
import type { KeyIndex, Use } from '../ledger/key-index';

const ADDS_PER_WORK = 4;

/** The newest write or add at or before this one. */
const changeFrom = (use: Use | undefined): Use | undefined =>
  use?.access === 'reads' ? use.first.previous : use;

/** Q2: says which commands have changed a set of keys, so that equal answers mean equal histories. */
export class Seen {
  /** What its walks have cost, in all. */
  work = 0;
  /** By a key's newest add. A run of them may be as long as three tags. */
  private readonly remembered = new WeakMap<Use, { fromTag: number; digest: string }>();

  constructor(private readonly known: KeyIndex) {}

  /** The keys must be quiet. It is empty if no command of `fromTag` or later has changed any. */
  digest(keys: readonly string[], fromTag: number): string {
    let text = '';
    for (let at = 0; at < keys.length; at++) {
      const newest = changeFrom(this.known.lastOn(keys[at]!));
      const changes = newest && this.changesUpTo(newest, fromTag);
      if (changes) text += `${at} ${changes}\n`;
    }
    return text && digestOf(text);
  }

  /** The last writer, and the adds since. Replicas run those in different orders, so they are sorted. */
  private changesUpTo(newest: Use, fromTag: number): string {
    if (newest.access === 'writes') return newest.instance.tag < fromTag ? '' : newest.instance.id;
    const known = this.remembered.get(newest);
    if (known?.fromTag === fromTag) return known.digest;
    const ids: Id[] = [];
    for (let use: Use | undefined = newest; use; use = changeFrom(use.previous)) {
      this.work += 1 / ADDS_PER_WORK;
      if (use.instance.tag >= fromTag) ids.push(use.instance.id);
      if (use.access === 'writes') break;
    }
    const digest = ids.length === 0 ? '' : digestOf(ids.sort().join(' '));
    this.remembered.set(newest, { fromTag, digest });
    return digest;
  }
}
