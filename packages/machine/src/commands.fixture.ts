// Stands in for the client and the executor in tests: it turns operations into executed commands.
import {
  DEFAULT_EPOCH_SETTINGS,
  asTag,
  commandId,
  decodeValue,
  digestOf,
  formatField,
} from '@fastbft/wire';
import type { Authority, Command, Format, Role, Value } from '@fastbft/wire';
import { runCommand } from './command';
import type { CommandResult, Rules } from './command';
import type { AnyMachine } from './machine';
import { decodeOutcomes } from './outcome';
import type { Outcome } from './outcome';
import { assemble } from './payload';
import type { Entry } from './payload';
import { prepare } from './prepare';

export const SETTINGS = { ...DEFAULT_EPOCH_SETTINGS, idempotencySpan: 3 };

export interface Sender {
  readonly client?: string;
  readonly role?: Role;
  readonly tag?: number;
}

export function commandWith(entries: readonly Entry[], sender: Sender = {}): Command {
  const { client = 'alice', role = 'client', tag = 1 } = sender;
  const id = commandId(asTag(tag), digestOf(''));
  return { id, client, role, nonce: '', ...assemble(client, entries) };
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
    this.rules = { epoch: SETTINGS, ...formatField(format), authorities };
  }

  readonly read = (key: string): Uint8Array | undefined => this.state.get(key);

  value(key: string): Value | undefined {
    const bytes = this.state.get(key);
    return bytes && decodeValue(bytes);
  }

  write(writes: CommandResult['writes']): void {
    for (const [key, value] of writes) {
      if (value) this.state.set(key, value);
      else this.state.delete(key);
    }
  }

  execute(command: Command): Outcome[] {
    const { results, writes } = runCommand(this.machine, command, this.read, this.rules);
    this.write(writes);
    return decodeOutcomes(results)!;
  }

  run(entries: readonly Entry[], sender?: Sender): Outcome[] {
    return this.execute(commandWith(entries, sender));
  }

  /** The operation's result. It throws if the operation fails, as `submit` does. */
  submit(operation: unknown, sender?: Sender & { readonly idempotencyKey?: string }): Value {
    const [outcome] = this.run([prepare(this.machine, operation, sender)], sender);
    if (outcome!.ok) return outcome!.value;
    throw new Error(`${outcome!.code}: ${outcome!.message}`);
  }
}
