import { IDS_PER_PAGE, tagOf } from '@fastbft/wire';
import type { Body, Id, Tag } from '@fastbft/wire';

/**
 * The order in which this replica committed. A certificate's anchors and marks come before it in that order,
 * so a peer that pulls along it can always decode the next one.
 */
export class CommitFeed {
  private ids: Id[] = [];
  private first = 0;
  private announced = 0;
  private restarts = 0;

  constructor(private readonly session: string) {}

  append(id: Id): void {
    this.ids.push(id);
  }

  /** The page that starts at `from`, or at the oldest that is kept. */
  page(from: number): Body<'Progress'> {
    const start = Math.min(Math.max(from - this.first, 0), this.ids.length);
    return {
      boot: `${this.session}.${this.restarts}`,
      first: this.first,
      from: this.first + start,
      ids: this.ids.slice(start, start + IDS_PER_PAGE),
    };
  }

  /** The newest of what has been committed since the last call. */
  news(): Body<'Progress'> {
    const end = this.first + this.ids.length;
    const page = this.page(Math.max(this.announced, end - IDS_PER_PAGE));
    this.announced = end;
    return page;
  }

  forgetBefore(tag: Tag): void {
    const kept = this.ids.findIndex((id) => tagOf(id) >= tag);
    this.first += this.ids.splice(0, kept < 0 ? this.ids.length : kept).length;
    // Positions are 32 bits on the wire. To peers, counting afresh looks like a restart.
    if (this.first < 2 ** 31) return;
    this.first = this.announced = 0;
    this.restarts++;
  }
}
