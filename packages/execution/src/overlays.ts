import { asTag } from '@fastbft/wire';
import type { Tag } from '@fastbft/wire';

/** New values by key, with null for a deletion. */
export type Writes = ReadonlyMap<string, Uint8Array | null>;

const MAX_ABSENT_KEYS = 4096;

/**
 * The writes that no stable checkpoint covers yet. Each live tag has its own, because the later
 * tag may be executing while the earlier one is checkpointed (E7).
 */
export class Overlays {
  private readonly byTag = new Map<Tag, Map<string, Uint8Array | null>>();
  /** Keys that the base lacks. Nearly every command reads one: its client's revocation. */
  private readonly absent = new Set<string>();

  constructor(private readonly base: { get(key: string): Uint8Array | undefined }) {}

  of(tag: Tag): Writes {
    return this.byTag.get(tag) ?? new Map();
  }

  /** The state as the tags up to this one have left it so far. */
  reader(tag: Tag): (key: string) => Uint8Array | undefined {
    const own = this.byTag.get(tag);
    const earlier = this.byTag.get(asTag(tag - 1));
    return (key) => {
      let value = own?.get(key);
      if (value === undefined) value = earlier?.get(key);
      return value === undefined ? this.stored(key) : (value ?? undefined);
    };
  }

  /** Returns by how many bytes the tag's values have grown, if they have. */
  write(tag: Tag, writes: Writes): number {
    let overlay = this.byTag.get(tag);
    if (!overlay) this.byTag.set(tag, (overlay = new Map()));
    let bytes = 0;
    for (const [key, value] of writes) {
      bytes += (value?.length ?? 0) - (overlay.get(key)?.length ?? 0);
      overlay.set(key, value);
    }
    return Math.max(0, bytes);
  }

  /** The base now holds this tag's writes. */
  drop(tag: Tag): void {
    const written = this.of(tag);
    for (const key of this.absent) if (written.has(key)) this.absent.delete(key);
    this.byTag.delete(tag);
  }

  private stored(key: string): Uint8Array | undefined {
    if (this.absent.has(key)) return undefined;
    const value = this.base.get(key);
    if (value) return value;
    if (this.absent.size >= MAX_ABSENT_KEYS) this.absent.clear();
    this.absent.add(key);
    return undefined;
  }
}
