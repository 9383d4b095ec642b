import type { NodeEvent } from '@fastbft/execution';
import { tagOf } from '@fastbft/wire';
import type { Id } from '@fastbft/wire';
import { Violation, shortId } from './checker';
import type { Checker } from './checker';
import { conflict } from './ledger';
import type { Ledger } from './ledger';

/** What a replica's state holds: a checkpoint, and what it has executed since it last started. */
export class Applied {
  checkpointed = -1;
  readonly ids = new Set<Id>();

  has(id: Id): boolean {
    return tagOf(id) <= this.checkpointed || this.ids.has(id);
  }

  follow(event: NodeEvent): void {
    if (event.type === 'executed') this.ids.add(event.id);
    else if (event.type === 'checkpoint') this.checkpointed = event.checkpoint.epoch;
    else if (event.type === 'restarted') {
      this.checkpointed = -1;
      this.ids.clear();
    }
  }
}

/** Correct replicas execute conflicting commands in the same order. */
export class Order implements Checker {
  constructor(
    private readonly ledger: Ledger,
    private readonly appliedAt: (replica: number) => Applied,
  ) {}

  onEvent(replica: number, event: NodeEvent): void {
    if (event.type !== 'executed') return;
    const { commands, executed } = this.ledger;
    const applied = this.appliedAt(replica);
    for (const earlier of executed) {
      if (earlier === event.id) return;
      if (applied.has(earlier) || !conflict(commands.get(earlier)!, commands.get(event.id)!)) {
        continue;
      }
      throw new Violation(
        'order',
        `r${replica} executes ${shortId(event.id)} without ${shortId(earlier)}, ` +
          'which conflicts with it and came first elsewhere',
      );
    }
  }
}
