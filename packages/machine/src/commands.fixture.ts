// Stands in for the client and the executor in tests: it turns operations into executed commands.
import {
  DEFAULT_EPOCH_SETTINGS,
  addTo,
  asTag,
  commandId,
  decodeStored,
  digestOf,
  formatField,
  orderOf,
} from '@fastbft/wire';
import type { Authority, Command, Format, Role, Scan, Value } from '@fastbft/wire';
import { runCommand } from './command';
import type { CommandResult, Rules } from './command';
import { kv } from './kv';
import { machineIdentityOf } from './machine';
import type { AnyMachine } from './machine';
import { decodeOutcomes } from './outcome';
import type { Outcome } from './outcome';
import { assemble } from './payload';
import { prepare } from './prepare';
import type { Prepared } from './prepare';
import { isSystemKey } from './system-keys';

export const SETTINGS = { ...DEFAULT_EPOCH_SETTINGS, idempotencySpan: 3 };

export const KV_RULES: Rules = { epoch: SETTINGS, format: 2, machine: machineIdentityOf(kv, 2) };

export interface Sender {
  readonly client?: string;
  readonly role?: Role;
  readonly tag?: number;
  readonly time?: number;
}

export function commandWith(
  entries: readonly Prepared[],
  sender: Sender = {},
  { machine }: Rules = KV_RULES,
): Command {
  const { client = 'alice', role = 'client', tag = 1, time } = sender;
  const id = commandId(asTag(tag), digestOf(''));
  return { id, client, role, nonce: '', time, ...assemble(client, entries, machine.listable) };
}

/** One replica's state. */
export class World {
  readonly state = new Map<string, Uint8Array>();
  readonly rules: Rules;

  constructor(
    readonly machine: AnyMachine,
    format: Format = 2,
    authorities?: Authority[],
  ) {
    this.rules = {
      epoch: SETTINGS,
      ...formatField(format),
      authorities,
      machine: machineIdentityOf(machine, format),
    };
  }

  readonly read = (key: string): Uint8Array | undefined => this.state.get(key);

  readonly scan: Scan = (range) => {
    const { prefix, after, limit } = range;
    const order = orderOf(range);
    return [...this.state.keys()]
      .filter((key) => key.startsWith(prefix) && !isSystemKey(key))
      .filter((key) => after === undefined || order(key, after) > 0)
      .sort(order)
      .slice(0, limit);
  };

  value(key: string): Value | undefined {
    const bytes = this.state.get(key);
    return bytes && decodeStored(bytes);
  }

  write(writes: CommandResult['writes']): void {
    for (const [key, value] of writes) {
      if (value) this.state.set(key, value);
      else this.state.delete(key);
    }
  }

  execute(command: Command): Outcome[] {
    const { results, writes, adds } = runCommand(this.machine, command, this, this.rules);
    this.write(writes);
    for (const [key, amount] of adds) this.state.set(key, addTo(this.read(key), amount));
    return decodeOutcomes(results)!;
  }

  run(entries: readonly Prepared[], sender?: Sender): Outcome[] {
    return this.execute(commandWith(entries, sender, this.rules));
  }

  /** The operation's result. It throws if the operation fails, as `submit` does. */
  submit(operation: unknown, sender?: Sender & { readonly idempotencyKey?: string }): Value {
    const [outcome] = this.run([prepare(this.machine, operation, sender)], sender);
    if (outcome!.ok) return outcome!.value;
    throw new Error(`${outcome!.code}: ${outcome!.message}`);
  }
}
