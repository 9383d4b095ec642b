import { LIMITS, encodeValue, formatOf, issuerOf, nameSchema, tagOf } from '@fastbft/wire';
import type { Command, Identity } from '@fastbft/wire';
import { applyOperation, unstorable, withinWriteLimit, writtenBytesOf } from './apply';
import type { Effect, Read } from './apply';
import { MAX_REMEMBERED_BYTES, memorable, recall, remember } from './idempotency';
import type { AnyMachine, Context } from './machine';
import { ENCODED_NULL, encodeFailure, encodeSuccess, failure, joinOutcomes } from './outcome';
import type { Failure, FailureCode } from './outcome';
import { entriesOf } from './payload';
import type { Entry } from './payload';
import { MAX_IDEMPOTENCY_KEY_BYTES } from './prepare';
import {
  REVOKED_PREFIX,
  idempotencyPrefix,
  isSystemKey,
  revocationFault,
  revocationKey,
} from './system-keys';

/** What a generation's identity says about running commands. */
export type Rules = Readonly<Pick<Identity, 'epoch' | 'format' | 'authorities'>>;

export interface CommandResult {
  /** An outcome for each operation, for `decodeOutcomes`. */
  readonly results: Uint8Array;
  /** New values, with null for a deletion. */
  readonly writes: Map<string, Uint8Array | null>;
  /** How many operations were answered and not deferred, for metrics. */
  readonly operations: number;
}

/** What is to become of an operation: the machine runs `call`, or the framework has the answer. */
export type Plan =
  | { readonly call: Entry; readonly recordKey?: string }
  | { readonly call?: undefined; readonly outcome: Uint8Array; readonly revokes?: string };

const REVOKED = encodeValue(true);
const DEFERRED = encodeFailure(failure('deferred', 'the command was full'));
/** Room is kept for every operation to be deferred, and for the head of the array. */
const RESULTS_BUDGET_BYTES =
  LIMITS.replyBytes - (LIMITS.operationsPerCommand + 1) * DEFERRED.length;

/** A few bytes of operation can rewrite a large value, so a command's size does not bound this. */
const WRITES_BUDGET_BYTES = 16 * 1024 * 1024;

const refusal = (code: FailureCode, message: string): Plan => ({
  outcome: encodeFailure(failure(code, message)),
});
const RESERVED = refusal('invalid', 'the operation declares a key that the framework reserves');

function withinLimits(given: Effect, maxResultBytes: number): Effect {
  const effect = withinWriteLimit(given);
  return effect.ok && effect.result.length > maxResultBytes
    ? unstorable(undefined, `it is larger than ${maxResultBytes} bytes`)
    : effect;
}

/**
 * All that the framework decides about one command, whether its machine is in process or remote.
 * Operations are settled in order, each planned once the earlier ones that it conflicts with are.
 */
export class CommandRun {
  readonly entries: readonly Entry[] = [];
  readonly context: Context;
  /** The results or the writes have no more room, so the operations that are left do not run. */
  isFull = false;

  private readonly writes = new Map<string, Uint8Array | null>();
  private readonly outcomes: Uint8Array[] = [];
  private resultsBytes = 0;
  private writtenBytes = 0;
  /** Set if no operation of this command may run. */
  private readonly barred: Plan | undefined;

  constructor(
    private readonly command: Command,
    private readonly readBefore: Read,
    private readonly rules: Rules,
  ) {
    const { client, role, reads, writes } = command;
    const issuer = issuerOf(client, rules);
    // Not even as undefined, since a machine must see what it sees on a replica of any release.
    this.context = Object.freeze({ client, role, ...(issuer !== undefined && { issuer }) });
    const entries = entriesOf(command);
    if (typeof entries === 'string') this.outcomes.push(encodeFailure(failure('invalid', entries)));
    else this.entries = entries;

    const key = revocationKey(client);
    if (!reads.includes(key) && !writes.includes(key)) {
      this.barred = refusal('invalid', "the command does not declare its client's revocation key");
    } else if (readBefore(key)) {
      this.barred = refusal('revoked', `the client "${client}" has been revoked`);
    }
  }

  /** The state as the operations settled so far have left it. */
  readonly read: Read = (key) => {
    const written = this.writes.get(key);
    return written === undefined ? this.readBefore(key) : (written ?? undefined);
  };

  plan(entry: Entry): Plan {
    if (this.barred) return this.barred;
    const last = entry.writes.at(-1);
    const systemKey = last !== undefined && isSystemKey(last) ? last : undefined;
    const call = systemKey ? { ...entry, writes: entry.writes.slice(0, -1) } : entry;
    if (call.reads.some(isSystemKey) || call.writes.some(isSystemKey)) return RESERVED;
    if (call.reads.length + call.writes.length > LIMITS.keysPerOperation) {
      return refusal('invalid', `the operation has more than ${LIMITS.keysPerOperation} keys`);
    }
    if (call.bytes.length > LIMITS.operationBytes) {
      return refusal('invalid', `the operation is larger than ${LIMITS.operationBytes} bytes`);
    }
    if (!systemKey) return { call };
    return systemKey.startsWith(REVOKED_PREFIX)
      ? this.planRevocation(call, systemKey.slice(REVOKED_PREFIX.length))
      : this.planIdempotent(call, systemKey);
  }

  /** Takes the next operation's plan and, if it called the machine, what that did. */
  settle(plan: Plan, given?: Effect): void {
    if (!plan.call) {
      if (this.record(plan.outcome) && plan.revokes) {
        this.writes.set(revocationKey(plan.revokes), REVOKED);
      }
      return;
    }
    const { call, recordKey } = plan;
    const effect = withinLimits(given!, recordKey ? MAX_REMEMBERED_BYTES : LIMITS.valueBytes);
    const outcome = effect.ok ? encodeSuccess(effect.result) : encodeFailure(effect);
    if (effect.ok) this.writtenBytes += writtenBytesOf(effect);
    if (!this.record(outcome)) return;
    if (recordKey) this.remember(recordKey, call, effect.ok ? outcome : effect);
    if (!effect.ok) return;
    for (let slot = 0; slot < effect.written.length; slot++) {
      const value = effect.written[slot];
      if (value !== undefined) this.writes.set(call.writes[slot]!, value);
    }
  }

  finish(): CommandResult {
    const operations = this.outcomes.length;
    while (this.outcomes.length < this.entries.length) this.outcomes.push(DEFERRED);
    return { results: joinOutcomes(this.outcomes), writes: this.writes, operations };
  }

  private planRevocation(call: Entry, name: string): Plan {
    const fault = revocationFault(this.command, name, this.rules);
    if (fault) return refusal('forbidden', fault);
    // Receipts and observers show the operation's bytes, so those must say what it does.
    const isHonest = Buffer.compare(call.bytes, encodeValue({ revoke: name })) === 0;
    if (!isHonest || !nameSchema.safeParse(name).success) return RESERVED;
    return { outcome: encodeSuccess(ENCODED_NULL), revokes: name };
  }

  private planIdempotent(call: Entry, recordKey: string): Plan {
    const prefix = idempotencyPrefix(this.command.client);
    const isOwn = recordKey.startsWith(prefix);
    if (!isOwn || Buffer.byteLength(recordKey) > prefix.length + MAX_IDEMPOTENCY_KEY_BYTES) {
      return RESERVED;
    }
    const outcome = recall(this.read(recordKey), call.bytes, tagOf(this.command.id));
    return outcome ? { outcome } : { call, recordKey };
  }

  /** A failure is remembered too, or a late duplicate could succeed after its caller gave up. */
  private remember(recordKey: string, call: Entry, outcome: Uint8Array | Failure): void {
    const lastTag = tagOf(this.command.id) + this.rules.epoch.idempotencySpan;
    const bytes = 'ok' in outcome ? encodeFailure(memorable(outcome)) : outcome;
    this.writes.set(recordKey, remember(call.bytes, bytes, lastTag));
  }

  /** Whether the operation fits in the command. After one that does not, none does, to keep order. */
  private record(outcome: Uint8Array): boolean {
    this.resultsBytes += outcome.length;
    this.isFull =
      this.resultsBytes > RESULTS_BUDGET_BYTES || this.writtenBytes > WRITES_BUDGET_BYTES;
    if (!this.isFull) this.outcomes.push(outcome);
    return !this.isFull;
  }
}

/**
 * Executes a command in process. It is pure, and reads only the keys that are asked for. Nothing
 * in the command can make it throw, but an error from `read` comes through.
 */
export function runCommand(
  machine: AnyMachine,
  command: Command,
  read: Read,
  rules: Rules,
): CommandResult {
  const run = new CommandRun(command, read, rules);
  const occasion = { context: run.context, format: formatOf(rules), command: command.id };
  for (const entry of run.entries) {
    const plan = run.plan(entry);
    run.settle(plan, plan.call && applyOperation(machine, plan.call, run.read, occasion));
    if (run.isFull) break;
  }
  return run.finish();
}

/** What a command gives once its client is revoked. That depends on no machine and no other state. */
export function resultsIfRevoked(command: Command, rules: Rules): Uint8Array {
  const run = new CommandRun(command, () => REVOKED, rules);
  for (const entry of run.entries) run.settle(run.plan(entry));
  return run.finish().results;
}
