import type { NodeEvent } from '@fastbft/execution';
import type { Footprint } from '@fastbft/wire';
import { Violation, shortId } from './checker';
import type { Checker } from './checker';
import type { Ledger } from './ledger';

const keysOf = ({ reads, writes, adds }: Footprint): string =>
  JSON.stringify([reads, writes, adds]);

/** Whatever a correct replica executes, a client signed, with those keys. */
export class ExternalValidity implements Checker {
  constructor(private readonly ledger: Ledger) {}

  onEvent(replica: number, event: NodeEvent): void {
    if (event.type !== 'executed') return;
    const signed = this.ledger.commands.get(event.id);
    if (signed?.client !== event.client || keysOf(signed) !== keysOf(event)) {
      const what = `r${replica} executes ${shortId(event.id)}`;
      throw new Violation('external-validity', `${what}, which no client submitted`);
    }
  }
}
