import type { NodeEvent } from '@fastbft/execution';
import { isCloseId, tagOf } from '@fastbft/wire';
import type { Id } from '@fastbft/wire';
import type { ReplicaStatus } from './status';

/** What a replica has done since its process started, counted from its node's events. */
export class Tally {
  fastCommits = 0;
  recoveredCommits = 0;
  noops = 0;
  commands = 0;
  operations = 0;
  directReads = 0;
  orderedReads = 0;
  views = 0;
  refusals = 0;
  divergences = 0;
  diverged = false;
  twins = 0;
  crashes = 0;
  restarts = 0;
  checkpoint: ReplicaStatus['checkpoint'] = null;
  readonly dropped: Record<string, number> = {};
  /** A true private field, so that it stays out of a status. */
  #divergedAt = -1;
  /** The commands that were read back from the log, and have yet to run again. */
  readonly #replayed = new Set<Id>();

  count(event: NodeEvent): void {
    switch (event.type) {
      case 'committed':
        if (isCloseId(event.id)) return;
        if (event.replayed) return void this.#replayed.add(event.id);
        if (event.value === null) this.noops++;
        return void (event.view === 0 ? this.fastCommits++ : this.recoveredCommits++);
      case 'executed':
        this.commands++;
        this.operations += event.operations;
        if (!this.#replayed.delete(event.id)) this.orderedReads += event.readOperations;
        return;
      case 'read':
        this.directReads += event.operations;
        return;
      case 'dropped':
        this.dropped[event.reason] = (this.dropped[event.reason] ?? 0) + 1;
        return;
      case 'checkpoint':
        this.checkpoint = { epoch: event.checkpoint.epoch, stateHash: event.checkpoint.stateHash };
        if (event.checkpoint.epoch >= this.#divergedAt) this.diverged = false;
        for (const id of this.#replayed) {
          if (tagOf(id) <= event.checkpoint.epoch) this.#replayed.delete(id);
        }
        return;
      case 'view':
        // Every close starts in view 1, so that is no recovery.
        if (!isCloseId(event.id) || event.view > 1) this.views++;
        return;
      case 'refused':
        return void this.refusals++;
      case 'diverged':
        this.diverged = true;
        this.#divergedAt = event.epoch;
        return void this.divergences++;
      case 'crashed':
        return void this.crashes++;
      case 'restarted':
        return void this.restarts++;
    }
  }
}
