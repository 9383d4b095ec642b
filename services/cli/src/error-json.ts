import { isSubmitError, toJson } from '@fastbft/client';
import type { RejectionData } from '@fastbft/machine';
import { messageOf } from '@fastbft/wire';
import { CommanderError } from 'commander';

/** By its code and not its class, since a machine file has a copy of the library of its own. */
export const isBadUsage = (error: unknown): boolean =>
  error instanceof CommanderError || (error as { code?: unknown } | null)?.code === 'CONFIGURATION';

const rejectionOf = (error: unknown): RejectionData | undefined =>
  isSubmitError(error) && error.code === 'FAILED' ? error.rejection : undefined;

export const rejectionText = ({ code, details }: RejectionData): string =>
  JSON.stringify(code) + (details === null ? '' : ` ${JSON.stringify(toJson(details))}`);

/** An error's message, which for a machine's `Rejection` has the details too. */
export function errorText(error: unknown): string {
  const rejection = rejectionOf(error);
  return rejection ? `rejected: ${rejectionText(rejection)}` : messageOf(error);
}

/** An error as `--json` prints it. One from `submit` keeps the client's code and reason. */
export function errorJson(error: unknown): object {
  const message = messageOf(error);
  if (isSubmitError(error)) {
    const { code, reason, id } = error;
    const rejection = rejectionOf(error);
    return { code, reason, message, id, rejection: rejection && toJson(rejection) };
  }
  return { code: isBadUsage(error) ? 'CONFIGURATION' : 'ERROR', message };
}
