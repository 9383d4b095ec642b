import type { NodeEvent } from '@fastbft/execution';
import { decodeOutcomes, describePayload } from '@fastbft/machine';
import type { Id } from '@fastbft/wire';
import { Violation, shortId } from './checker';
import type { Checker } from './checker';
import type { Ledger } from './ledger';

const REVOKED_PREFIX = '\0revoked/';

/** No operation succeeds once an admin has revoked its client, and none is called revoked before. */
export class Revocation implements Checker {
  private readonly revoked = new Set<string>();
  private readonly judged = new Set<Id>();

  constructor(private readonly ledger: Ledger) {}

  onEvent(replica: number, event: NodeEvent): void {
    if (event.type !== 'executed' || this.judged.has(event.id)) return;
    this.judged.add(event.id);
    const { id, client, role, writes, payload } = this.ledger.commands.get(event.id)!;
    const outcomes = decodeOutcomes(event.results) ?? [];
    const isRevoked = this.revoked.has(client);
    if (outcomes.some((one) => (isRevoked ? one.ok : !one.ok && one.code === 'revoked'))) {
      const what = `r${replica} ${isRevoked ? 'runs' : 'bars'} ${shortId(id)}`;
      throw new Violation(
        'revocation',
        `${what}, though ${client} is${isRevoked ? '' : ' not'} revoked`,
      );
    }
    if (role !== 'admin') return;
    describePayload(payload).forEach((operation, at) => {
      const name = (operation as { revoke?: string } | null | undefined)?.revoke;
      if (name && outcomes[at]?.ok && writes.includes(REVOKED_PREFIX + name))
        this.revoked.add(name);
    });
  }
}
