// Calling the escrow. The types of its operations and results come from the machine.
import { OperationFailedError } from 'fastbft';
import type { Client } from 'fastbft';
import type escrow from './escrow';
import type { Deal, DealName } from './escrow';

type EscrowClient = Client<typeof escrow>;

/** Each page is of one instant. The list as a whole is not. */
export async function allDeals(client: EscrowClient, limit = 100): Promise<Deal[]> {
  let page = await client.submit({ op: 'deals', limit });
  const deals = [...page.deals];
  while (page.next !== null) {
    page = await client.submit({ op: 'deals', limit, after: page.next });
    deals.push(...page.deals);
  }
  return deals;
}

/** Waits until the client's balance is at least so much. False if `signal` ends the wait first. */
export async function balanceReaches(
  client: EscrowClient,
  least: number,
  signal?: AbortSignal,
): Promise<boolean> {
  for await (const balance of client.watch({ op: 'balance' }, { signal })) {
    if (balance >= least) return true;
  }
  return false;
}

/** False if the buyer must wait longer. */
export async function tryRefund(client: EscrowClient, name: DealName): Promise<boolean> {
  const { id, buyer, seller } = name;
  try {
    await client.submit({ op: 'refund', deal: { id, buyer, seller } });
    return true;
  } catch (error) {
    const rejection = error instanceof OperationFailedError ? error.rejection : undefined;
    if (rejection?.code === 'too-early') return false;
    throw error;
  }
}
