import type { NodeEvent } from '@fastbft/execution';
import { isCloseId, tagOf } from '@fastbft/wire';
import type { Id } from '@fastbft/wire';
import type { Message } from '../message';
import { Violation, shortId, showIds } from './checker';
import type { Checker } from './checker';
import type { Ledger } from './ledger';

/** An instance has one outcome: one dependency set, or noop, or void. So has a tag's close. */
export class Agreement implements Checker {
  private readonly calledVoid = new Map<Id, number>();
  private readonly decidedIn = new Map<number, Id[]>();
  /** Instances with news, or with an outcome that cannot be decoded yet. */
  private readonly unchecked = new Set<Id>();
  private decisionsSeen = 0;

  constructor(private readonly ledger: Ledger) {}

  onSend(replica: number, message: Message): void {
    if (message.type === 'Void') this.callVoid(message.instance!, replica);
  }

  onEvent(replica: number, event: NodeEvent): void {
    if (event.type === 'voided') this.callVoid(event.id, replica);
  }

  audit(): void {
    for (const id of this.ledger.decisions.slice(this.decisionsSeen)) {
      this.decisionsSeen++;
      this.unchecked.add(id);
      const decided = this.decidedIn.get(tagOf(id)) ?? [];
      this.decidedIn.set(tagOf(id), decided);
      if (isCloseId(id)) for (const command of decided) this.unchecked.add(command);
      else decided.push(id);
    }
    for (const id of this.unchecked) {
      if (this.checkOneValue(id)) this.unchecked.delete(id);
      if (!isCloseId(id)) this.checkNotVoid(id);
    }
  }

  private callVoid(id: Id, replica: number): void {
    this.calledVoid.set(id, replica);
    if (this.ledger.outcomes.has(id)) this.unchecked.add(id);
  }

  /** Returns false if some outcome cannot be decoded yet. */
  private checkOneValue(id: Id): boolean {
    const outcomes = this.ledger.outcomes.get(id)!;
    if (outcomes.size === 1) return true;
    const witnesses = new Map<string, string>();
    let isDecoded = true;
    for (const { value, witness } of outcomes.values()) {
      const set = value && this.ledger.plainSet(id, value);
      if (set === undefined) isDecoded = false;
      else witnesses.set(set ? showIds(set) : 'noop', witness);
    }
    if (witnesses.size <= 1) return isDecoded;
    const stories = [...witnesses].map(([value, witness]) => `${value} by ${witness}`);
    throw new Violation('agreement', `${shortId(id)} is decided as ${stories.join(', and as ')}`);
  }

  private checkNotVoid(id: Id): void {
    const { value, witness } = this.ledger.outcomeOf(id)!;
    if (value === null) return;
    const decided = `${shortId(id)} is decided by ${witness}`;
    if (this.ledger.isVoid(id)) {
      throw new Violation('agreement', `${decided}, but the close of its tag makes it void`);
    }
    if (this.calledVoid.has(id)) {
      throw new Violation('agreement', `${decided}, but r${this.calledVoid.get(id)} calls it void`);
    }
  }
}
