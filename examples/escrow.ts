// An escrow between organisations, each of which signs under its own client name. A buyer opens a
// deal, which locks its money. The seller ships by the deadline, and the buyer releases the money.
// The operator takes deposits, earns a fee, and settles a deal whose parties disagree.
//
//   balance/PARTY    what it can spend
//   deals/PARTY/ID   a deal, stored under both parties so that each can list its own
//   fees             the operator's total
import { Rejection, defineMachine, z } from 'fastbft';
import type { Context, Keys, KeysContext, OperationContext, OperationState } from 'fastbft';

/** How far `context.now` may be from real time. No less than the cluster's `clockToleranceMs`. */
const TOLERANCE_MS = 10_000;
const FEE_PERCENT = 1;
const PAGE = 100;

// A "/" in a name would put one party's keys under another's prefix.
const party = z.string().regex(/^[^/]{1,64}$/);
const id = z.string().regex(/^\w{1,64}$/);
const amount = z.int().min(1).max(1_000_000_000);
const deadline = z.int().min(0);
/** `keys` cannot read a deal to learn its parties, so callers name it by all three. */
export const dealName = z.strictObject({ id, buyer: party, seller: party });
const status = z.enum(['open', 'shipped', 'released', 'refunded']);
export const dealSchema = dealName.extend({ amount, deadline, status });
/** A sum is a number while it is a safe integer. */
export const sumSchema = z.union([z.int(), z.bigint()]);

export const operation = z.discriminatedUnion('op', [
  z.strictObject({ op: z.literal('deposit'), party, amount }),
  z.strictObject({ op: z.literal('open'), seller: party, amount, deadline }),
  z.strictObject({ op: z.literal('ship'), deal: dealName }),
  z.strictObject({ op: z.literal('release'), deal: dealName }),
  z.strictObject({ op: z.literal('refund'), deal: dealName }),
  z.strictObject({
    op: z.literal('deals'),
    after: id.nullish(),
    limit: z.int().min(1).max(PAGE).default(20),
  }),
  z.strictObject({ op: z.literal('forget'), after: id.nullish() }),
  z.strictObject({ op: z.literal('balance') }),
  z.strictObject({ op: z.literal('fees') }),
]);

type Operation = z.output<typeof operation>;
export type Op<Name extends Operation['op']> = Extract<Operation, { op: Name }>;
export type DealName = z.infer<typeof dealName>;
export type Deal = z.infer<typeof dealSchema>;
export type Sum = z.infer<typeof sumSchema>;
/** The helpers take any `D`, so that a later version can give a deal more fields. */
type Store<D extends Deal = Deal> = OperationState<D | Sum>;

const balanceOf = (name: string): string => `balance/${name}`;
const dealsOf = (name: string): string => `deals/${name}/`;
export const copiesOf = ({ id, buyer, seller }: DealName): [string, string] => [
  dealsOf(buyer) + id,
  dealsOf(seller) + id,
];

export function keys(given: Operation, context: KeysContext): Keys {
  const { client } = context;
  switch (given.op) {
    case 'deposit':
      return { adds: [balanceOf(given.party)] };
    case 'open': {
      const copies = copiesOf({ id: context.id, buyer: client, seller: given.seller });
      return { writes: [balanceOf(client), ...copies], time: true };
    }
    case 'ship':
      return { writes: copiesOf(given.deal), time: true };
    case 'release':
      return { writes: copiesOf(given.deal), adds: [balanceOf(given.deal.seller), 'fees'] };
    case 'refund':
      return { writes: copiesOf(given.deal), adds: [balanceOf(given.deal.buyer)], time: true };
    case 'deals':
      return { lists: [dealsOf(client)] };
    case 'forget':
      return { owns: [dealsOf(client)] };
    case 'balance':
      return { reads: [balanceOf(client)] };
    case 'fees':
      return { reads: ['fees'] };
  }
}

/** Every authority can make admins, so only those of the first, whose prefix is empty, count. */
const isOperator = ({ role, issuer = '' }: Context): boolean => role === 'admin' && issuer === '';
const isSettled = ({ status }: Deal): boolean => status === 'released' || status === 'refunded';
const sumAt = (state: Store, key: string): Sum => sumSchema.parse(state.get(key) ?? 0);

export function allow(isAllowed: boolean, who: string): void {
  if (!isAllowed) throw new Rejection('not-allowed', { who });
}

export function unsettled<D extends Deal>(state: Store<D>, name: DealName): D {
  const deal = state.get(copiesOf(name)[0]);
  // The caller's word for the parties chose the keys, so it is checked against the deal.
  if (typeof deal !== 'object' || deal.buyer !== name.buyer || deal.seller !== name.seller) {
    throw new Rejection('no-such-deal', name);
  }
  if (isSettled(deal)) throw new Rejection('wrong-status', { status: deal.status });
  return deal;
}

export function save<D extends Deal>(state: Store<D>, deal: D): D {
  for (const key of copiesOf(deal)) state.put(key, deal);
  return deal;
}

/** Takes the buyer's money for a new deal. */
export function fund(terms: Op<'open'>, state: Store, context: OperationContext): Deal {
  const { seller, amount, deadline } = terms;
  const { id, client: buyer, now } = context;
  allow(seller !== buyer, 'another party');
  // A client that cheats can repeat an id of its own, and must not overwrite a deal with it.
  const isTaken = copiesOf({ id, buyer, seller }).some((key) => state.get(key) !== undefined);
  if (isTaken) throw new Rejection('id-taken', { id });
  if (deadline <= now) throw new Rejection('too-late', { deadline });
  const balance = sumAt(state, balanceOf(buyer));
  if (balance < amount) throw new Rejection('insufficient-funds', { balance, amount });
  state.add(balanceOf(buyer), -amount);
  return { id, buyer, seller, amount, deadline, status: 'open' };
}

/** Some of a party's deals, and the `after` of the next page, or null if there is none. */
export function page<D extends Deal>(
  { after, limit }: { after?: string | null; limit: number },
  state: Store<D>,
  { client }: Context,
): { deals: D[]; next: string | null } {
  const prefix = dealsOf(client);
  const found = state.list(prefix, { after: after && prefix + after, limit: limit + 1 });
  const deals = found.slice(0, limit).flatMap(([, deal]) => (typeof deal === 'object' ? deal : []));
  return { deals, next: found.length > limit ? (deals.at(-1)?.id ?? null) : null };
}

export const handlers = {
  deposit({ party, amount }: Op<'deposit'>, state: Store, context: Context): void {
    allow(isOperator(context), 'the operator');
    state.add(balanceOf(party), amount);
  },
  open: (terms: Op<'open'>, state: Store, context: OperationContext): Deal =>
    save(state, fund(terms, state, context)),
  ship({ deal: name }: Op<'ship'>, state: Store, { client, now }: OperationContext): void {
    const deal = unsettled(state, name);
    allow(client === deal.seller, 'the seller');
    if (now > deal.deadline) throw new Rejection('too-late', { deadline: deal.deadline });
    save(state, { ...deal, status: 'shipped' });
  },
  release({ deal: name }: Op<'release'>, state: Store, context: Context): void {
    const deal = unsettled(state, name);
    allow(context.client === deal.buyer || isOperator(context), 'the buyer or the operator');
    const fee = Math.ceil((deal.amount * FEE_PERCENT) / 100);
    state.add(balanceOf(deal.seller), deal.amount - fee);
    state.add('fees', fee);
    save(state, { ...deal, status: 'released' });
  },
  refund({ deal: name }: Op<'refund'>, state: Store, context: OperationContext): void {
    const deal = unsettled(state, name);
    if (context.client !== deal.seller && !isOperator(context)) {
      allow(context.client === deal.buyer, 'a party or the operator');
      // The status, and not the time, keeps `ship` and `refund` from both succeeding.
      if (deal.status !== 'open') throw new Rejection('wrong-status', { status: deal.status });
      // The buyer could have put its time forward by the tolerance.
      const from = deal.deadline + TOLERANCE_MS;
      if (context.now <= from) throw new Rejection('too-early', { after: from });
    }
    state.add(balanceOf(deal.buyer), deal.amount);
    save(state, { ...deal, status: 'refunded' });
  },
  deals: page<Deal>,
  /** Deletes the caller's copies of settled deals, a page at a time. */
  forget({ after }: Op<'forget'>, state: Store, context: Context): { next: string | null } {
    const { deals, next } = page({ after, limit: PAGE }, state, context);
    for (const { id } of deals.filter(isSettled)) state.delete(dealsOf(context.client) + id);
    return { next };
  },
  balance: (_: unknown, state: Store, { client }: Context): Sum => sumAt(state, balanceOf(client)),
  fees: (_: unknown, state: Store): Sum => sumAt(state, 'fees'),
};

export default defineMachine({
  name: 'escrow',
  version: 1,
  listable: ['deals/'],
  listDepth: 1,
  operation,
  value: z.union([dealSchema, sumSchema]),
  keys,
  apply: handlers,
});
