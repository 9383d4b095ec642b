// How an operation's faults are worded. Results must be the same on every replica, to the byte.
import { LIMITS } from '@fastbft/wire';
import type { ZodError } from 'zod';
import { failure } from './outcome';
import type { Failure } from './outcome';

export const quoted = (key: unknown): string =>
  typeof key === 'string' ? JSON.stringify(key.slice(0, 200)) : `of type ${typeof key}`;

export const undeclared = (verb: 'read' | 'wrote' | 'added to', key: unknown): Failure =>
  failure('undeclared-key', `the operation ${verb} the key ${quoted(key)} without declaring so`);

export const unstorable = (key: string | undefined, reason: string): Failure =>
  failure(
    'unstorable',
    `${key === undefined ? 'the result' : `the value for ${quoted(key)}`} cannot be stored: ${reason}`,
  );

export const onlyAddedTo = (key: string): Failure =>
  failure('undeclared-key', `the operation read the key ${quoted(key)}, which it only adds to`);

export const undeclaredPrefix = (prefix: string): Failure =>
  failure(
    'undeclared-key',
    `the operation listed the prefix ${quoted(prefix)} without declaring so`,
  );

export const badKey = (key: string, fault: string): Failure =>
  failure('failed', `the key ${quoted(key)} ${fault}`);

export const cannotList = (prefix: unknown, why: string): Failure =>
  failure('failed', `cannot list the prefix ${quoted(prefix)}: ${why}`);

export const cannotAdd = (key: string, why: string): Failure =>
  failure('failed', `cannot add to the key ${quoted(key)}: ${why}`);
export const BAD_AMOUNT = 'the amount must be a safe integer, or a bigint of at most 128 bits';
export const NO_INTEGER = 'its value is not an integer';

export const ownsTooMany = (key: string): Failure =>
  unstorable(
    key,
    `one operation may write at most ${LIMITS.ownedPerOperation} keys that it did not name`,
  );

/** zod's wording changes with its version and locale, so replicas give only the place. */
export function placeOf({ issues }: ZodError): string {
  const path = issues[0]?.path ?? [];
  return path.length > 0 ? ` at ${path.map(String).join('.')}` : '';
}

/** The errors that the JavaScript engine throws, in words that may change with its version. */
export const ENGINE_ERROR = /^(Type|Range|Reference|Syntax|URI)Error\b/;

export function thrown(error: unknown): Failure {
  try {
    if (typeof error !== 'object' || error === null) return failure('failed', String(error));
    const { name, message } = error as Partial<Error>;
    if (typeof message === 'string') {
      return failure('failed', ENGINE_ERROR.test(String(name)) ? `${name}: ${message}` : message);
    }
  } catch {
    // Whatever was thrown throws again when looked at.
  }
  return failure('failed', 'the machine threw something that has no message');
}

export const isStackOverflow = (error: unknown): boolean =>
  (error as Partial<Error> | undefined)?.message === 'Maximum call stack size exceeded';
