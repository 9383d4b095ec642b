import { isCloseId, tagOf } from '@fastbft/wire';
import type { Id } from '@fastbft/wire';
import { Violation, shortId } from './checker';
import type { Checker } from './checker';
import type { Ledger } from './ledger';

/**
 * Of two conflicting commands that commit, one depends on the other. If their tags are next to
 * each other, the later tag's does. Tags further apart are ordered by the tags alone.
 */
export class Visibility implements Checker {
  private readonly checked = new Map<Id, ReadonlySet<Id>>();
  private undecoded: Id[] = [];
  private decisionsSeen = 0;

  constructor(private readonly ledger: Ledger) {}

  audit(): void {
    const { decisions } = this.ledger;
    const due = [...this.undecoded, ...decisions.slice(this.decisionsSeen)];
    this.decisionsSeen = decisions.length;
    this.undecoded = due.filter((id) => !this.check(id));
  }

  /** Returns false if its outcome cannot be decoded yet. */
  private check(id: Id): boolean {
    const { value } = this.ledger.outcomeOf(id)!;
    if (!value || isCloseId(id) || this.checked.has(id)) return true;
    const dependencies = this.ledger.commands.has(id) && this.ledger.plainSet(id, value);
    if (!dependencies) return false;
    for (const other of this.ledger.conflicts.rivalsOf(id)) {
      const theirs = this.checked.get(other);
      if (!theirs) continue;
      const gap = tagOf(id) - tagOf(other);
      if ((gap >= 0 && dependencies.has(other)) || (gap <= 0 && theirs.has(id))) continue;
      const pair = `${shortId(id)} and ${shortId(other)}`;
      const fault = gap === 0 ? 'neither depends on the other' : 'the later omits the earlier';
      throw new Violation('visibility', `${pair} conflict and are decided, but ${fault}`);
    }
    this.checked.set(id, dependencies);
    return true;
  }
}
