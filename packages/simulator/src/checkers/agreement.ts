import type { NodeEvent } from '@fastbft/execution';
import { closeId, isCloseId, tagOf } from '@fastbft/wire';
import type { Id } from '@fastbft/wire';
import type { Message } from '../message';
import { Violation, shortId, showIds } from './checker';
import type { Checker } from './checker';
import type { Ledger } from './ledger';

/** An instance has one outcome: one dependency set, or noop, or void. So has a tag's close. */
export class Agreement implements Checker {
  private readonly calledVoid = new Map<Id, number>();

  constructor(private readonly ledger: Ledger) {}

  onSend(replica: number, message: Message): void {
    if (message.type === 'Void') this.calledVoid.set(message.instance!, replica);
  }

  onEvent(replica: number, event: NodeEvent): void {
    if (event.type === 'voided') this.calledVoid.set(event.id, replica);
  }

  audit(): void {
    for (const id of this.ledger.outcomes.keys()) {
      this.checkOneValue(id);
      if (!isCloseId(id)) this.checkNotVoid(id);
    }
  }

  private checkOneValue(id: Id): void {
    const outcomes = this.ledger.outcomes.get(id)!;
    if (outcomes.size === 1) return;
    const witnesses = new Map<string, string>();
    for (const { value, witness } of outcomes.values()) {
      const set = value && this.ledger.plainSet(id, value);
      if (set !== undefined) witnesses.set(set ? showIds(set) : 'noop', witness);
    }
    if (witnesses.size <= 1) return;
    const stories = [...witnesses].map(([value, witness]) => `${value} by ${witness}`);
    throw new Violation('agreement', `${shortId(id)} is decided as ${stories.join(', and as ')}`);
  }

  private checkNotVoid(id: Id): void {
    const { value, witness } = this.ledger.outcomeOf(id)!;
    if (value === null) return;
    const members = this.ledger.outcomeOf(closeId(tagOf(id)))?.value?.explicit;
    const decided = `${shortId(id)} is decided by ${witness}`;
    if (members && !members.includes(id)) {
      throw new Violation('agreement', `${decided}, but the close of its tag makes it void`);
    }
    if (this.calledVoid.has(id)) {
      throw new Violation('agreement', `${decided}, but r${this.calledVoid.get(id)} calls it void`);
    }
  }
}
