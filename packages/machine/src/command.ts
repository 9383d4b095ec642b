import { LIMITS, encodeValue, formatOf, issuerOf, keyCountOf } from '@fastbft/wire';
import { nameSchema, tagOf } from '@fastbft/wire';
import type { Command, Identity } from '@fastbft/wire';
import { applyOperation, withinWriteLimit, writtenBytesOf } from './apply';
import type { Effect, Success } from './apply';
import { Changes, unlisted } from './changes';
import type { StateView } from './changes';
import { unstorable } from './faults';
import { MAX_REMEMBERED_BYTES, memorable, recall, remember } from './idempotency';
import type { AnyMachine } from './machine';
import { Occasion } from './occasion';
import type { Circumstances } from './occasion';
import { operationId } from './operation-id';
import { ENCODED_NULL, encodeFailure, encodeSuccess, failure, joinOutcomes } from './outcome';
import type { Failure, FailureCode } from './outcome';
import { entriesOf, onlyReads } from './payload';
import type { Entry } from './payload';
import { PrefixCheck } from './prefix-check';
import { MAX_IDEMPOTENCY_KEY_BYTES } from './prepare';
import {
  REVOKED_PREFIX,
  idempotencyPrefix,
  isSystemKey,
  revocationFault,
  revocationKey,
} from './system-keys';

/** What a generation's identity says about running commands. */
export type Rules = Readonly<Pick<Identity, 'epoch' | 'format' | 'authorities' | 'machine'>>;

export interface CommandResult {
  /** An outcome for each operation, for `decodeOutcomes`. */
  readonly results: Uint8Array;
  /** New values, with null for a deletion. */
  readonly writes: Map<string, Uint8Array | null>;
  /** Amounts to add, to other keys than those (M1). */
  readonly adds: ReadonlyMap<string, bigint>;
  /** How many of those keys the command did not declare, but owned. */
  readonly unnamedKeys: number;
  /** How many operations were answered and not deferred, for metrics. */
  readonly operations: number;
  /** How many of those declare no write, for metrics. */
  readonly readOperations: number;
  /** The size of the values that were read, for its client to be charged. It decides no result. */
  readonly readBytes: number;
  /** For a direct read: the outcomes of those operations, each by itself. */
  readonly outcomes?: readonly Uint8Array[];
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

/** A direct read stops once it has read this much, and its other operations go as a command. */
const DIRECT_READ_BUDGET_BYTES = 2 * 1024 * 1024;

/** What a key that nobody named costs the tag, beside its value: its share of a checkpoint's work. */
export const UNNAMED_KEY_BYTES = 512;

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

function unnamedKeysOf({ writes, adds, owns }: Entry, { changes }: Success): number {
  if (owns.length === 0) return 0;
  const named = new Set([...writes, ...adds]);
  return [...changes.writes.keys(), ...changes.adds.keys()].filter((key) => !named.has(key)).length;
}

/**
 * All that the framework decides about one command, whether its machine is in process or remote.
 * Operations are settled in order, each planned once the earlier ones that it conflicts with are.
 */
export class CommandRun {
  readonly entries: readonly Entry[] = [];
  readonly circumstances: Circumstances;
  /** The state as the operations settled so far have left it. */
  readonly state: StateView;
  /** The results or the writes have no more room, so the operations that are left do not run. */
  isFull = false;

  /** With those that a direct read leaves for another time. */
  private readonly allEntries: readonly Entry[] = [];
  private readonly changes = new Changes();
  private readonly prefixes: PrefixCheck;
  private readonly outcomes: Uint8Array[] = [];
  private resultsBytes = 0;
  private writtenBytes = 0;
  private readBytes = 0;
  private unnamedKeys = 0;
  private listers = 0;
  /** Set if no operation of this command may run. */
  private readonly barred: Plan | undefined;

  constructor(
    private readonly command: Command,
    before: StateView,
    private readonly rules: Rules,
  ) {
    const { id, client, role, reads, writes, time } = command;
    const issuer = issuerOf(client, rules);
    // Not even as undefined, since a machine must see what it sees on a replica of any release.
    const sender = { client, role, ...(issuer !== undefined && { issuer }) };
    const format = formatOf(rules);
    this.circumstances = { sender, format, command: id, time, idOf: (entry) => this.idOf(entry) };
    const { read, scan } = this.changes.over(before);
    const counted = (key: string): Uint8Array | undefined => {
      const value = read(key);
      if (value) this.readBytes += value.length;
      return value;
    };
    this.state = { read: counted, scan };
    this.prefixes = new PrefixCheck(command, rules.machine.listable);
    const entries = entriesOf(command, format);
    if (typeof entries === 'string') this.outcomes.push(encodeFailure(failure('invalid', entries)));
    else {
      this.allEntries = entries;
      this.entries = command.only?.map((position) => entries[position]!) ?? entries;
    }

    const key = revocationKey(client);
    if (!reads.includes(key) && !writes.includes(key)) {
      this.barred = refusal('invalid', "the command does not declare its client's revocation key");
    } else if (before.read(key)) {
      this.barred = refusal('revoked', `the client "${client}" has been revoked`);
    }
  }

  plan(entry: Entry): Plan {
    if (this.barred) return this.barred;
    const last = entry.writes.at(-1);
    const systemKey = last !== undefined && isSystemKey(last) ? last : undefined;
    const call = systemKey ? { ...entry, writes: entry.writes.slice(0, -1) } : entry;
    if (call.reads.some(isSystemKey) || call.writes.some(isSystemKey)) return RESERVED;
    if (call.adds.some(isSystemKey)) return RESERVED;
    if (keyCountOf(call) > LIMITS.keysPerOperation) {
      return refusal('invalid', `the operation has more than ${LIMITS.keysPerOperation} keys`);
    }
    if (call.bytes.length > LIMITS.operationBytes) {
      return refusal('invalid', `the operation is larger than ${LIMITS.operationBytes} bytes`);
    }
    if (call.time && this.command.time === undefined) {
      return refusal('invalid', 'the operation needs the time, and its command has none');
    }
    const fault = this.prefixes.faultOf(call);
    if (fault) return { outcome: encodeFailure(fault) };
    // An operation's size says nothing of how much it lists.
    if (call.lists.length + call.owns.length > 0 && ++this.listers > LIMITS.listersPerCommand) {
      return { outcome: DEFERRED };
    }
    if (!systemKey) return { call };
    return systemKey.startsWith(REVOKED_PREFIX)
      ? this.planRevocation(call, systemKey.slice(REVOKED_PREFIX.length))
      : this.planIdempotent(call, systemKey);
  }

  /** Takes the next operation's plan and, if it called the machine, what that did. */
  settle(plan: Plan, given?: Effect): void {
    if (!plan.call) {
      if (plan.outcome === DEFERRED) return void (this.isFull = true);
      if (this.record(plan.outcome) && plan.revokes) {
        this.changes.write(revocationKey(plan.revokes), REVOKED);
      }
      return;
    }
    const { call, recordKey } = plan;
    const effect = withinLimits(given!, recordKey ? MAX_REMEMBERED_BYTES : LIMITS.valueBytes);
    const outcome = effect.ok ? encodeSuccess(effect.result) : encodeFailure(effect);
    const unnamed = effect.ok ? unnamedKeysOf(call, effect) : 0;
    if (effect.ok) this.writtenBytes += writtenBytesOf(effect) + UNNAMED_KEY_BYTES * unnamed;
    if (!this.record(outcome)) return;
    if (recordKey) this.remember(recordKey, call, effect.ok ? outcome : effect);
    if (!effect.ok) return;
    this.changes.include(effect.changes);
    this.unnamedKeys += unnamed;
  }

  finish(): CommandResult {
    const operations = this.outcomes.length;
    const outcomes = this.command.only && { outcomes: this.outcomes.slice() };
    const readOperations = this.entries.slice(0, operations).filter(onlyReads).length;
    while (this.outcomes.length < this.entries.length) this.outcomes.push(DEFERRED);
    const { writes, adds } = this.changes;
    const { unnamedKeys, readBytes } = this;
    const results = joinOutcomes(this.outcomes);
    return {
      results,
      writes,
      adds,
      unnamedKeys,
      operations,
      readOperations,
      readBytes,
      ...outcomes,
    };
  }

  /** A plan's call may be a copy of its entry, but has the same bytes. */
  private idOf({ nonce, bytes }: Entry): string {
    const place = (): number => this.allEntries.findIndex((entry) => entry.bytes === bytes);
    return operationId(this.command.client, nonce ?? `${this.command.nonce} ${place()}`);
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
    const outcome = recall(this.state.read(recordKey), call.bytes, tagOf(this.command.id));
    return outcome ? { outcome } : { call, recordKey };
  }

  /** A failure is remembered too, or a late duplicate could succeed after its caller gave up. */
  private remember(recordKey: string, call: Entry, outcome: Uint8Array | Failure): void {
    const lastTag = tagOf(this.command.id) + this.rules.epoch.idempotencySpan;
    const bytes = 'ok' in outcome ? encodeFailure(memorable(outcome)) : outcome;
    this.changes.write(recordKey, remember(call.bytes, bytes, lastTag));
  }

  /** Whether the operation fits in the command. After one that does not, none does, to keep order. */
  private record(outcome: Uint8Array): boolean {
    this.resultsBytes += outcome.length;
    this.isFull =
      this.resultsBytes > RESULTS_BUDGET_BYTES || this.writtenBytes > WRITES_BUDGET_BYTES;
    if (this.isFull) return false;
    this.outcomes.push(outcome);
    this.isFull = this.command.only !== undefined && this.readBytes > DIRECT_READ_BUDGET_BYTES;
    return true;
  }
}

/**
 * Executes a command in process. It is pure, and reads only the keys that are asked for. Nothing
 * in the command can make it throw, but an error from `state` comes through.
 */
export function runCommand(
  machine: AnyMachine,
  command: Command,
  state: StateView,
  rules: Rules,
): CommandResult {
  const run = new CommandRun(command, state, rules);
  const occasion = new Occasion(run.circumstances);
  for (const entry of run.entries) {
    const plan = run.plan(entry);
    run.settle(plan, plan.call && applyOperation(machine, plan.call, run.state, occasion));
    if (run.isFull) break;
  }
  return run.finish();
}

/** What a command gives once its client is revoked. That depends on no machine and no other state. */
export function resultsIfRevoked(command: Command, rules: Rules): Uint8Array {
  const run = new CommandRun(
    command,
    unlisted(() => REVOKED),
    rules,
  );
  for (const entry of run.entries) run.settle(run.plan(entry));
  return run.finish().results;
}
