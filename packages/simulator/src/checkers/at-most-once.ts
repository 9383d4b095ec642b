import type { NodeEvent } from '@fastbft/execution';
import type { Id } from '@fastbft/wire';
import { Violation, shortId } from './checker';
import type { Checker } from './checker';
import type { Ledger } from './ledger';
import type { Applied } from './order';

/** No state has a command applied twice, under one id or under two attempts. */
export class AtMostOnce implements Checker {
  private readonly attempts = new Map<string, Id>();

  constructor(
    private readonly ledger: Ledger,
    private readonly appliedAt: (replica: number) => Applied,
  ) {}

  onEvent(replica: number, event: NodeEvent): void {
    if (event.type !== 'executed') return;
    const what = `r${replica} executes ${shortId(event.id)}`;
    if (this.appliedAt(replica).has(event.id)) {
      throw new Violation('at-most-once', `${what}, which its state holds already`);
    }
    const { client, nonce } = this.ledger.commands.get(event.id)!;
    const other = this.attempts.get(`${client} ${nonce}`) ?? event.id;
    if (other !== event.id) {
      throw new Violation('at-most-once', `${what}, which has run already as ${shortId(other)}`);
    }
    this.attempts.set(`${client} ${nonce}`, event.id);
  }
}
