// Version 2 of the escrow: a buyer can give the seller more time, and a deal counts how often.
// You would edit your machine's one file. This imports version 1, so as to show only what changes.
import { Rejection, defineMachine, z } from 'fastbft';
import * as v1 from './escrow';

const dealSchema = v1.dealSchema.extend({ extensions: z.int().min(0) });
type Deal = z.infer<typeof dealSchema>;

export default defineMachine({
  name: 'escrow',
  version: 2,
  // Every operation of version 1 has the same fields and keys here, so its clients may go on.
  accepts: [1],
  listable: ['deals/'],
  listDepth: 1,
  operation: z.discriminatedUnion('op', [
    ...v1.operation.options,
    z.strictObject({ op: z.literal('extend'), deal: v1.dealName, deadline: z.int() }),
  ]),
  value: z.union([dealSchema, v1.sumSchema]),
  // A sum comes here too when it is read, and stays as it is.
  migrate: (_key, value: v1.Deal | Deal | v1.Sum) =>
    typeof value === 'object' ? { extensions: 0, ...value } : value,
  keys: (given, context) =>
    given.op === 'extend' ? { writes: v1.copiesOf(given.deal) } : v1.keys(given, context),
  apply: {
    ...v1.handlers,
    open: (terms, state, context): Deal =>
      v1.save<Deal>(state, { ...v1.fund(terms, state, context), extensions: 0 }),
    deals: v1.page<Deal>,
    extend({ deal: name, deadline }, state, { client }): Deal {
      const deal = v1.unsettled<Deal>(state, name);
      v1.allow(client === deal.buyer, 'the buyer');
      if (deadline <= deal.deadline) throw new Rejection('not-later', { deadline: deal.deadline });
      return v1.save<Deal>(state, { ...deal, deadline, extensions: deal.extensions + 1 });
    },
  },
});
