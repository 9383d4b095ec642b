import type { NodeEvent } from '@fastbft/execution';
import { Violation, shortId } from './checker';
import type { Checker } from './checker';
import type { Ledger } from './ledger';

/** Whatever a correct replica executes, a client signed, with those keys. */
export class ExternalValidity implements Checker {
  constructor(private readonly ledger: Ledger) {}

  onEvent(replica: number, event: NodeEvent): void {
    if (event.type !== 'executed') return;
    const signed = this.ledger.commands.get(event.id);
    if (
      signed?.client !== event.client ||
      JSON.stringify([signed.reads, signed.writes]) !== JSON.stringify([event.reads, event.writes])
    ) {
      const what = `r${replica} executes ${shortId(event.id)}`;
      throw new Violation('external-validity', `${what}, which no client submitted`);
    }
  }
}
