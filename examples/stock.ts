// Reserves the items of an order, all or none. Orders with no item in common do not conflict.
import { defineMachine, z } from 'fastbft';
import type { State } from 'fastbft';

const name = z.string().regex(/^[\w-]{1,64}$/);
const quantity = z.int().min(1).max(1_000_000);
const lines = z
  .array(z.strictObject({ item: name, quantity }))
  .min(1)
  .max(100);
type Lines = z.infer<typeof lines>;

const itemKey = (item: string): string => `item/${item}`;
const orderKey = (order: string): string => `order/${order}`;

function adjust(state: State, item: string, change: number): number {
  const available: number = state.get(itemKey(item)) ?? 0;
  if (available + change < 0) throw new Error(`only ${available} of ${item} in stock`);
  state.put(itemKey(item), available + change);
  return available + change;
}

/** Ends the caller's own reservation, and returns what it held. */
function close(state: State, order: string, client: string): Lines {
  const reserved: { client: string; lines: Lines } | undefined = state.get(orderKey(order));
  if (reserved?.client !== client) throw new Error(`you have no reservation ${order}`);
  state.delete(orderKey(order));
  return reserved.lines;
}

export default defineMachine({
  name: 'stock',
  version: 2,
  accepts: [1],
  operation: z.discriminatedUnion('op', [
    z.strictObject({ op: z.literal('restock'), item: name, quantity }),
    z.strictObject({ op: z.literal('reserve'), order: name, lines }),
    // `keys` cannot read the state, so the caller repeats the items. If it leaves one out, the
    // operation touches an undeclared key and fails.
    z.strictObject({ op: z.literal('cancel'), order: name, items: z.array(name).max(100) }),
    z.strictObject({ op: z.literal('ship'), order: name }),
    z.strictObject({ op: z.literal('available'), item: name }),
  ]),
  keys(operation) {
    switch (operation.op) {
      case 'restock':
        return { writes: [itemKey(operation.item)] };
      case 'reserve':
        return {
          writes: [orderKey(operation.order), ...operation.lines.map(({ item }) => itemKey(item))],
        };
      case 'cancel':
        return { writes: [orderKey(operation.order), ...operation.items.map(itemKey)] };
      case 'ship':
        return { writes: [orderKey(operation.order)] };
      case 'available':
        return { reads: [itemKey(operation.item)] };
    }
  },
  apply: {
    restock: ({ item, quantity }, state): number => adjust(state, item, quantity),
    reserve({ order, lines }, state, { client }): void {
      if (state.get(orderKey(order))) throw new Error(`the order ${order} is reserved already`);
      // If a later line throws, the earlier ones are undone with it.
      for (const { item, quantity } of lines) adjust(state, item, -quantity);
      state.put(orderKey(order), { client, lines });
    },
    cancel({ order }, state, { client }): void {
      for (const { item, quantity } of close(state, order, client)) adjust(state, item, quantity);
    },
    ship: ({ order }, state, { client }): Lines => close(state, order, client),
    available: ({ item }, state): number => state.get(itemKey(item)) ?? 0,
  },
});
