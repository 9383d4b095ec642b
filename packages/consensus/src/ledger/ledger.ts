import { asTag, isCloseId, tagOf } from '@fastbft/wire';
import type { Cluster, Id, Tag } from '@fastbft/wire';
import type { Baseline } from '../mail';
import { Instance } from './instance';
import { KeyIndex } from './key-index';
import { TagBook } from './tag-book';
import { Unexecuted } from './unexecuted';

/** All that a replica remembers: the stable checkpoint's tag, and the two live ones after it. */
export class Ledger {
  readonly known = new KeyIndex();
  /** Those without an outcome: commands whose request is here, and closes that have begun. */
  readonly unfinished = new Set<Instance>();
  readonly unexecuted = new Unexecuted();
  stable: Tag;
  /** The newest open tag: `stable` + 1 or + 2. */
  open: Tag;
  private readonly instances = new Map<Id, Instance>();
  private readonly books = new Map<Tag, TagBook>();

  constructor(
    readonly cluster: Cluster,
    baseline: Baseline,
  ) {
    this.stable = baseline.stable?.checkpoint.epoch ?? cluster.genesisEpoch;
    this.open = asTag(this.stable + 1);
    for (const entry of baseline.history) {
      const instance = this.add(new Instance(entry.id, entry, 0));
      this.known.add(instance);
      this.known.order(instance);
    }
  }

  /** A live tag's close always exists. */
  get(id: Id): Instance | undefined {
    if (!isCloseId(id)) return this.instances.get(id);
    const tag = tagOf(id);
    return (this.isLive(tag) ? this.book(tag) : this.books.get(tag))?.close;
  }

  isLive(tag: Tag): boolean {
    return tag > this.stable && tag <= this.open;
  }

  book(tag: Tag): TagBook {
    let book = this.books.get(tag);
    if (!book) this.books.set(tag, (book = new TagBook(tag, this.cluster)));
    return book;
  }

  add(instance: Instance): Instance {
    this.instances.set(instance.id, instance);
    this.book(instance.tag).commands.push(instance);
    return instance;
  }

  /** Adds a command to the paper's `known`, once it has this replica's vote or has committed (R6). */
  know(x: Instance): void {
    if (x.uses) return;
    this.known.add(x);
    this.unexecuted.add(x);
    this.known.countUnexecuted(x, 1);
  }

  /** A command has run, or never will. */
  settle(x: Instance): void {
    if (this.unexecuted.delete(x)) this.known.countUnexecuted(x, -1);
  }

  isMember(id: Id): boolean {
    return this.books.get(tagOf(id))?.members?.has(id) === true;
  }

  /** Whether this is the lowest-ranked member of its tag that has no outcome. */
  isNextMember({ id, tag }: Instance): boolean {
    const { undecided } = this.book(tag);
    while (undecided.length > 0 && this.instances.get(undecided.at(-1)!)?.outcome) undecided.pop();
    return undecided.at(-1) === id;
  }

  /** Whether a close or a checkpoint shows that this id will never execute. */
  isVoid(id: Id): boolean {
    const tag = tagOf(id);
    if (tag === this.stable) return !this.instances.get(id)?.order;
    return this.books.get(tag)?.members?.has(id) === false;
  }

  /**
   * This replica's own record of a command's outcome: its explicit dependencies, null if it will
   * never execute, or undefined if that is still open. For a checkpointed tag the record is the
   * history (C1). Nothing in that tag depends on a live one, so an empty list stands in.
   */
  explicitOutcome(id: Id): readonly Id[] | null | undefined {
    if (this.isVoid(id)) return null;
    if (tagOf(id) <= this.stable) return [];
    const outcome = this.instances.get(id)?.outcome;
    return outcome && (outcome.value?.explicit ?? null);
  }

  /** Whether there is nothing more to learn about how this instance ended. */
  isDecided(id: Id): boolean {
    if (this.get(id)?.outcome || tagOf(id) <= this.stable) return true;
    return !isCloseId(id) && this.isVoid(id);
  }

  /** Moves to a new stable checkpoint, and deletes the tags before it. */
  checkpoint(epoch: Tag): void {
    this.stable = epoch;
    if (this.open <= epoch) this.open = asTag(epoch + 1);
    for (const [tag, book] of this.books) {
      if (tag >= epoch) continue;
      this.books.delete(tag);
      for (const instance of book.commands) {
        this.instances.delete(instance.id);
        this.known.remove(instance);
      }
    }
  }
}
