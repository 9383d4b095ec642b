// A ledger. Anyone opens an account, only its owner spends from it, and only an admin mints.
import { defineMachine, z } from 'fastbft';
import type { State } from 'fastbft';

const account = z.string().regex(/^[a-z0-9-]{1,64}$/);
const amount = z.int().positive();
const accountSchema = z.strictObject({ owner: z.string(), balance: z.int().min(0) });
type Account = z.infer<typeof accountSchema>;

function existing(state: State<Account>, name: string): Account {
  const found = state.get(name);
  if (!found) throw new Error(`there is no account ${name}`);
  return found;
}

function add(state: State<Account>, name: string, change: number): number {
  const { owner, balance } = existing(state, name);
  if (balance + change < 0) throw new Error('insufficient funds');
  if (balance + change > Number.MAX_SAFE_INTEGER) throw new Error(`the account ${name} is full`);
  state.put(name, { owner, balance: balance + change });
  return balance + change;
}

export default defineMachine({
  name: 'ledger',
  version: 2,
  accepts: [1],
  operation: z.discriminatedUnion('op', [
    z.strictObject({ op: z.literal('open'), account }),
    z.strictObject({ op: z.literal('mint'), account, amount }),
    z.strictObject({ op: z.literal('transfer'), from: account, to: account, amount }),
    z.strictObject({ op: z.literal('balances'), accounts: z.array(account) }),
  ]),
  value: accountSchema,
  keys(operation) {
    if (operation.op === 'balances') return { reads: operation.accounts };
    if (operation.op === 'transfer') return { writes: [operation.from, operation.to] };
    return { writes: [operation.account] };
  },
  apply: {
    open({ account }, state, { client }): void {
      if (state.get(account)) throw new Error(`the account ${account} exists`);
      state.put(account, { owner: client, balance: 0 });
    },
    mint({ account, amount }, state, { role }): number {
      if (role !== 'admin') throw new Error('only an admin may mint');
      return add(state, account, amount);
    },
    transfer({ from, to, amount }, state, { client }): number {
      if (existing(state, from).owner !== client) throw new Error(`${from} is not your account`);
      add(state, from, -amount);
      // If this throws, the debit above is undone with it.
      add(state, to, amount);
      return existing(state, from).balance;
    },
    // One operation sees all of its keys at the same instant.
    balances: ({ accounts }, state): number[] =>
      accounts.map((name) => existing(state, name).balance),
  },
});
