import { tagOf } from '@fastbft/wire';
import type { Command, Id } from '@fastbft/wire';
import { Violation, shortId } from './checker';
import type { Checker } from './checker';
import { conflict } from './ledger';
import type { Ledger } from './ledger';

/**
 * Of two conflicting commands that commit, one depends on the other. If their tags are next to
 * each other, the later tag's does. Tags further apart are ordered by the tags alone.
 */
export class Visibility implements Checker {
  private readonly checked = new Map<Command, ReadonlySet<Id>>();

  constructor(private readonly ledger: Ledger) {}

  audit(): void {
    for (const [id, command] of this.ledger.commands) {
      const value = this.checked.has(command) ? undefined : this.ledger.outcomeOf(id)?.value;
      const dependencies = value && this.ledger.plainSet(id, value);
      if (!dependencies) continue;
      for (const [other, theirs] of this.checked) {
        const gap = tagOf(id) - tagOf(other.id);
        if (Math.abs(gap) > 1 || !conflict(command, other)) continue;
        if ((gap >= 0 && dependencies.has(other.id)) || (gap <= 0 && theirs.has(id))) continue;
        const pair = `${shortId(id)} and ${shortId(other.id)}`;
        const fault = gap === 0 ? 'neither depends on the other' : 'the later omits the earlier';
        throw new Violation('visibility', `${pair} conflict and are decided, but ${fault}`);
      }
      this.checked.set(command, dependencies);
    }
  }
}
