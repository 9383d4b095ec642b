import type { SubmitError } from '@fastbft/client';
import type { NodeEvent } from '@fastbft/execution';
import { decodeOutcomes, describePayload } from '@fastbft/machine';
import type { Id } from '@fastbft/wire';
import type { Call } from '../linearizability';
import { Violation, shortId } from './checker';
import type { Checker } from './checker';
import type { Ledger } from './ledger';

const REVOKED_PREFIX = '\0revoked/';

/** No operation succeeds once an admin has revoked its client, and none is called revoked before. */
export class Revocation implements Checker {
  /** When a correct replica first executed each name's revocation. */
  private readonly revoked = new Map<string, number>();
  private readonly judged = new Set<Id>();

  constructor(
    private readonly ledger: Ledger,
    private readonly clock: { readonly nowMs: number },
  ) {}

  onRead(client: string, { startMs }: Call<unknown>): void {
    if (startMs <= (this.revoked.get(client) ?? Infinity)) return;
    throw new Violation('revocation', `${client} is revoked, and a later read of its is answered`);
  }

  onReadFailed(client: string, { reason }: SubmitError): void {
    if (reason !== 'revoked' || this.revoked.has(client)) return;
    throw new Violation('revocation', `a read of ${client} is barred, though it is not revoked`);
  }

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
      if (!name || this.revoked.has(name) || !outcomes[at]?.ok) return;
      if (writes.includes(REVOKED_PREFIX + name)) this.revoked.set(name, this.clock.nowMs);
    });
  }
}
