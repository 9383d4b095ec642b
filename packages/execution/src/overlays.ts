import { Changes } from '@fastbft/machine';
import type { CommandResult, StateView } from '@fastbft/machine';
import { asTag } from '@fastbft/wire';
import type { Tag } from '@fastbft/wire';

/** New values by key, with null for a deletion. */
export type Writes = ReadonlyMap<string, Uint8Array | null>;

const MAX_ABSENT_KEYS = 4096;

/**
 * The changes that no stable checkpoint covers yet. Each live tag has its own, because the later
 * tag may be executing while the earlier one is checkpointed (E7).
 */
export class Overlays {
  private readonly byTag = new Map<Tag, Changes>();
  /** Keys that the base lacks. Nearly every command reads one: its client's revocation. */
  private readonly absent = new Set<string>();
  private readonly stored: StateView;

  constructor(private readonly base: StateView) {
    this.stored = { read: (key) => this.readStored(key), scan: base.scan };
  }

  /**
   * A tag's writes, once all of it has run and the base is the checkpoint before. M1: they have its
   * own adds and no later tag's, and as sums, since the base is about to include them.
   */
  settled(tag: Tag): Writes {
    const changes = this.of(tag);
    changes.settle(this.stored.read);
    return changes.writes;
  }

  /** The state as the tags up to this one have left it so far. */
  view(tag: Tag): StateView {
    const earlier = this.byTag.get(asTag(tag - 1));
    return this.of(tag).over(earlier?.over(this.stored) ?? this.stored);
  }

  /** Returns by how many bytes the tag's values have grown, if they have. */
  write(tag: Tag, result: Pick<CommandResult, 'writes' | 'adds'>): number {
    const changes = this.of(tag);
    let bytes = 0;
    for (const [key, value] of result.writes) {
      bytes += (value?.length ?? 0) - (changes.writes.get(key)?.length ?? 0);
    }
    changes.include(result);
    return Math.max(0, bytes);
  }

  /** The base now holds this tag's writes. */
  drop(tag: Tag): void {
    const { writes } = this.of(tag);
    for (const key of this.absent) if (writes.has(key)) this.absent.delete(key);
    this.byTag.delete(tag);
  }

  private of(tag: Tag): Changes {
    let changes = this.byTag.get(tag);
    if (!changes) this.byTag.set(tag, (changes = new Changes()));
    return changes;
  }

  private readStored(key: string): Uint8Array | undefined {
    if (this.absent.has(key)) return undefined;
    const value = this.base.read(key);
    if (value) return value;
    if (this.absent.size >= MAX_ABSENT_KEYS) this.absent.clear();
    this.absent.add(key);
    return undefined;
  }
}
