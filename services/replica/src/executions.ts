import { toJson } from '@fastbft/client';
import type { NodeEvent } from '@fastbft/execution';
import { failuresIn } from '@fastbft/machine';
import { Recent } from '@fastbft/wire';
import type { Id } from '@fastbft/wire';
import { z } from 'zod';

const REMEMBERED_COMMANDS = 8192;
const FAILURES_KEPT = 3;
const MESSAGE_LENGTH = 160;

const count = z.int().min(0);

/** How a command's operations fared, as a replica tells `inspect`. */
export const executionSchema = z.object({
  operations: count,
  failed: count,
  /** The first few. */
  failures: z
    .array(
      z.object({
        index: count,
        code: z.string().regex(/^[a-z-]{1,32}$/),
        message: z.string().max(MESSAGE_LENGTH),
        /** The start of a rejection's details, as JSON. Its code is the message. */
        details: z.string().max(MESSAGE_LENGTH).optional(),
      }),
    )
    .max(FAILURES_KEPT),
});
export type Execution = z.infer<typeof executionSchema>;

/** Remembers whether the latest commands' operations failed, and keeps none of their results. */
export class Executions {
  /** The number of operations if all succeeded. Else JSON, which holds on to no longer message. */
  private readonly recent = new Recent<Id, number | string>(REMEMBERED_COMMANDS);

  note({ id, operations, results }: NodeEvent & { type: 'executed' }): void {
    const all = failuresIn(results);
    if (all.length === 0) return this.recent.set(id, operations);
    const failures = all.slice(0, FAILURES_KEPT).map(({ index, code, message, rejection }) => ({
      index,
      code,
      message: message.slice(0, MESSAGE_LENGTH),
      details: rejection && JSON.stringify(toJson(rejection.details)).slice(0, MESSAGE_LENGTH),
    }));
    this.recent.set(id, JSON.stringify({ operations, failed: all.length, failures }));
  }

  of(id: Id): Execution | null {
    const kept = this.recent.get(id);
    if (typeof kept === 'string') return JSON.parse(kept) as Execution;
    return kept === undefined ? null : { operations: kept, failed: 0, failures: [] };
  }
}
