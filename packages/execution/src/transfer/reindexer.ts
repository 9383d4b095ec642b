import type { Snapshot } from '../state';
import type { TransferOutbox } from './mail';

export const REINDEX_TIMER = 'reindex';

/** Rebuilds the index of listable keys, beside any transfer, with one batch under way at most. */
export class Reindexer {
  constructor(
    private readonly snapshot: Snapshot,
    private readonly out: TransferOutbox,
  ) {}

  start(): void {
    if (this.snapshot.order.isRebuilding) this.out.setTimer(REINDEX_TIMER, 0);
  }

  /** Damage stops it. The repair restarts the actors, and it goes on from its mark. */
  step(): void {
    const writes = this.snapshot.order.rebuildSlice();
    if (writes) this.out.push({ type: 'store', writes, done: { type: 'indexed' } });
    else this.start();
  }

  stored(): void {
    const { order } = this.snapshot;
    order.sliceStored();
    if (order.isRebuilding) this.start();
    else this.out.tell('executor', { type: 'indexed' });
  }
}
