// How an operation's faults are worded. Results must be the same on every replica, to the byte.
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
