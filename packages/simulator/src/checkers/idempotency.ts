import { isDeepStrictEqual } from 'node:util';
import type { NodeEvent } from '@fastbft/execution';
import { tagOf } from '@fastbft/wire';
import type { Id } from '@fastbft/wire';
import type { Submission } from '../simulated-client';
import { Violation, shortId } from './checker';
import type { Checker } from './checker';
import type { Linearizability } from './linearizability';

const RECORD_PREFIX = '\0idempotency/';

/** The uses of one idempotency key that a single record answers. Only the first may run. */
interface Run {
  readonly first: Id;
  original?: Submission;
  answer?: Submission;
}

/**
 * An operation that is repeated under its idempotency key, within the span, gets the same result.
 * Repeats leave the history, so one that took effect again is a violation of linearizability.
 */
export class Idempotency implements Checker {
  private readonly latest = new Map<string, Run>();
  /** By command and record. */
  private readonly runs = new Map<string, Run>();
  private violation: Violation | undefined;
  /** How many answers came from a record. */
  repeats = 0;
  /** How many keys were used again after their span. */
  expiries = 0;

  constructor(
    private readonly history: Linearizability,
    private readonly span: number,
  ) {}

  onEvent(_: number, event: NodeEvent): void {
    if (event.type !== 'executed') return;
    const { id, client, writes } = event;
    for (const key of writes) {
      if (!key.startsWith(`${RECORD_PREFIX}${client}/`) || this.runs.has(`${id} ${key}`)) continue;
      const last = this.latest.get(key);
      const run = last && tagOf(id) <= tagOf(last.first) + this.span ? last : { first: id };
      if (last && run !== last) this.expiries++;
      this.latest.set(key, run);
      this.runs.set(`${id} ${key}`, run);
    }
  }

  /** Whether a record answers the operation of an executed command that writes this key. */
  isRepeat(id: Id, key: string): boolean {
    return key.startsWith(RECORD_PREFIX) && this.runs.get(`${id} ${key}`)?.first !== id;
  }

  onAnswer(client: string, key: string, call: Submission): void {
    const run = this.runs.get(`${call.id} ${RECORD_PREFIX}${client}/${key}`);
    if (!run) return;
    if (call.id === run.first && !run.original) run.original = call;
    else {
      this.repeats++;
      this.history.withdraw(call);
    }
    run.answer ??= call;
    if (isDeepStrictEqual(run.answer.output, call.output)) return;
    const ids = `${shortId(run.answer.id!)} and ${shortId(call.id!)}`;
    this.violation ??= new Violation('at-most-once', `${ids} give two results for the key ${key}`);
  }

  audit(): void {
    if (this.violation) throw this.violation;
  }
}
