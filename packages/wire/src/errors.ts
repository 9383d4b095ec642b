/** Bad usage or configuration. Its message is one line that says what to do. */
export class ConfigurationError extends Error {
  override readonly name = 'ConfigurationError';
  readonly code = 'CONFIGURATION';
}

export const messageOf = (error: unknown): string =>
  typeof error === 'object' && error !== null && 'message' in error
    ? String(error.message)
    : String(error);

/**
 * Makes `instanceof` hold across copies of the library: `fastbft`, `fastbft/testing` and the
 * command line are bundled apart, and each has its own classes.
 */
export function shareAcrossCopies(errorClass: { prototype: Error }, name: string): void {
  const mark = Symbol.for(`fastbft.${name}`);
  Object.defineProperty(errorClass.prototype, mark, { value: true });
  Object.defineProperty(errorClass, Symbol.hasInstance, {
    value(this: object, given: unknown): boolean {
      // A user's subclass inherits this function, and must not claim the others.
      if (this !== errorClass) return Function.prototype[Symbol.hasInstance].call(this, given);
      return typeof given === 'object' && given !== null && mark in given;
    },
  });
}

shareAcrossCopies(ConfigurationError, 'ConfigurationError');
