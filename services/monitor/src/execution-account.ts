import { executionSchema } from '@fastbft/replica';
import type { Execution } from '@fastbft/replica';
import type { Cluster } from '@fastbft/wire';
import { z } from 'zod';
import { describeFailures } from './text';

const answerSchema = z.object({ execution: executionSchema });

export interface ExecutionAccount extends Execution {
  /** How its operations fared, in a sentence that has no message of the machine's. */
  readonly verdict: string;
}

/** The messages are left out: those of the engine's own errors differ between versions of Node. */
const gistOf = ({ operations, failed, failures }: Execution): string =>
  JSON.stringify([operations, failed, failures.map(({ index, code }) => [index, code])]);

/** What most replicas say of a command's operations, or null if none says that it has run. */
export function weighExecution(
  answers: readonly { answer: unknown }[],
  { n, f }: Pick<Cluster, 'n' | 'f'>,
): ExecutionAccount | null {
  const told = answers.flatMap(
    ({ answer }) => answerSchema.safeParse(answer).data?.execution ?? [],
  );
  const alike = (one: Execution, by: (each: Execution) => string): number =>
    told.filter((other) => by(other) === by(one)).length;
  const [best] = told.toSorted(
    (a, b) =>
      alike(b, gistOf) - alike(a, gistOf) || alike(b, JSON.stringify) - alike(a, JSON.stringify),
  );
  if (!best) return null;
  const support = alike(best, gistOf);
  const doubt = support > f ? '' : ', too few to rely on';
  const verdict = `${describeFailures(best)} (${support} of ${n} replicas${doubt}).`;
  return { ...best, verdict };
}
