import { Rejection, defineMachine, kv } from '@fastbft/machine';
import type { Keys, KeysContext, OperationContext, OperationState } from '@fastbft/machine';
import { z } from 'zod';
import { REWORKED_KEYS } from '../linearizability/plain-model';
import type { MixedExtra } from '../linearizability/plain-model';

const text = z.string();
const extraSchema = z.discriminatedUnion('op', [
  z.strictObject({ op: z.literal('tally'), from: text, to: text }),
  z.strictObject({ op: z.enum(['insert', 'rework']), prefix: text, value: text }),
  z.strictObject({ op: z.enum(['stamp', 'dated']), key: text }),
]);

function keysOf(operation: MixedExtra, context: KeysContext): Keys {
  switch (operation.op) {
    case 'tally':
      return { reads: [operation.from], adds: [operation.to] };
    case 'insert':
      return { writes: [operation.prefix + context.id] };
    case 'rework':
      return { owns: [operation.prefix] };
    case 'stamp':
      return { writes: [operation.key], time: true };
    case 'dated':
      return { reads: [operation.key], time: true };
    default:
      return kv.keys(operation, context);
  }
}

function apply(operation: MixedExtra, state: OperationState, context: OperationContext): unknown {
  switch (operation.op) {
    case 'tally': {
      const read = state.get(operation.from);
      state.add(operation.to, 1);
      return read;
    }
    case 'insert':
      state.put(operation.prefix + context.id, operation.value);
      return operation.prefix + context.id;
    case 'rework': {
      const page = state.list(operation.prefix, { limit: REWORKED_KEYS });
      if (!page[0]) throw new Rejection('empty', { prefix: operation.prefix });
      // It commutes with nothing, not even with an add.
      for (const [key, value] of page) {
        state.put(key, typeof value === 'number' ? 1000 - value : operation.value);
      }
      state.delete(page[0][0]);
      return page;
    }
    case 'stamp':
      state.put(operation.key, context.now);
      return context.now;
    case 'dated':
      return [state.get(operation.key) ?? null, context.now];
    default:
      return kv.apply(operation, state, context);
  }
}

/** The key-value machine, with an operation for each thing that it never does. `plainModel` describes it. */
export const mixedMachine = defineMachine({
  name: 'mixed',
  version: 1,
  listable: [''],
  operation: z.union([kv.operation, extraSchema]),
  keys: (operation, context) => keysOf(operation as MixedExtra, context),
  apply: (operation, state, context) => apply(operation as MixedExtra, state, context),
});
