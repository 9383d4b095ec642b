import { LIMITS, decodeStored, encodeValue } from '@fastbft/wire';
import type { AnyMachine } from './machine';

/** Whether it is a promise. One is also silenced, since its rejection would stop the process. */
export function silenceIfPromise(value: unknown): boolean {
  if (typeof (value as Partial<Promise<unknown>> | null | undefined)?.then !== 'function') {
    return false;
  }
  (value as Promise<unknown>).then(undefined, () => undefined);
  return true;
}

/**
 * A stored value as this version of the machine sees it. It is encoded again, so that an operation
 * shares no object with `migrate`. Throws what that throws, or if it returns no value.
 */
export function migrated(machine: AnyMachine, key: string, bytes: Uint8Array): Uint8Array {
  if (!machine.migrate) return bytes;
  const value = machine.migrate(key, decodeStored(bytes));
  if (value === undefined) throw new Error('migrate returned nothing');
  if (silenceIfPromise(value)) throw new Error('migrate returned a promise');
  return encodeValue(value, LIMITS.valueBytes);
}
