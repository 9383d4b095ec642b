import { isSubmitError } from '@fastbft/client';
import { messageOf } from '@fastbft/wire';
import { CommanderError } from 'commander';

/** By its code and not its class, since a machine file has a copy of the library of its own. */
export const isBadUsage = (error: unknown): boolean =>
  error instanceof CommanderError || (error as { code?: unknown } | null)?.code === 'CONFIGURATION';

/** An error as `--json` prints it. One from `submit` keeps the client's code and reason. */
export function errorJson(error: unknown): object {
  const message = messageOf(error);
  if (isSubmitError(error))
    return { code: error.code, reason: error.reason, message, id: error.id };
  return { code: isBadUsage(error) ? 'CONFIGURATION' : 'ERROR', message };
}
