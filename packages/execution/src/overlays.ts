import { asTag } from '@fastbft/wire';
import type { Id, Tag } from '@fastbft/wire';

export interface Written {
  /** Null if the key was deleted. */
  readonly value: Uint8Array | null;
  /** The tag's last command to write the key, or null if the checkpoint's sweep did. */
  readonly writer: Id | null;
}

/**
 * The writes that no stable checkpoint covers yet. Each live tag has its own, because the later
 * tag may be executing while the earlier one is checkpointed (E7).
 */
export class Overlays {
  private readonly byTag = new Map<Tag, Map<string, Written>>();

  constructor(private readonly base: { get(key: string): Uint8Array | undefined }) {}

  of(tag: Tag): ReadonlyMap<string, Written> {
    return this.byTag.get(tag) ?? new Map();
  }

  /** The state as this tag sees it. No command conflicts with an earlier one of a later tag. */
  reader(tag: Tag): (key: string) => Uint8Array | undefined {
    const own = this.byTag.get(tag);
    const earlier = this.byTag.get(asTag(tag - 1));
    return (key) => {
      const written = own?.get(key) ?? earlier?.get(key);
      return written ? (written.value ?? undefined) : this.base.get(key);
    };
  }

  write(tag: Tag, writer: Id | null, writes: ReadonlyMap<string, Uint8Array | null>): void {
    let overlay = this.byTag.get(tag);
    if (!overlay) this.byTag.set(tag, (overlay = new Map()));
    for (const [key, value] of writes) overlay.set(key, { value, writer });
  }

  /** The base now holds this tag's writes. */
  drop(tag: Tag): void {
    this.byTag.delete(tag);
  }
}
