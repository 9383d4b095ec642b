import type { NodeEvent } from '@fastbft/execution';
import { tagOf } from '@fastbft/wire';
import type { Id } from '@fastbft/wire';
import { Violation, shortId } from './checker';
import type { Checker } from './checker';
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
    const { commands, conflicts, executed, executedIn } = this.ledger;
    const applied = this.appliedAt(replica);
    const place = executed.get(event.id)!;
    const distantTags = [...executedIn.keys()].filter(
      (tag) => tag > applied.checkpointed && !conflicts.areNear(tag, tagOf(event.id)),
    );
    const distant = conflicts.among(distantTags, commands.get(event.id)!);
    for (const earlier of [...conflicts.rivalsOf(event.id), ...distant]) {
      if ((executed.get(earlier) ?? place) >= place || applied.has(earlier)) continue;
      throw new Violation(
        'order',
        `r${replica} executes ${shortId(event.id)} without ${shortId(earlier)}, ` +
          'which conflicts with it and came first elsewhere',
      );
    }
  }
}
