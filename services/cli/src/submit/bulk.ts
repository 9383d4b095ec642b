import { isSubmitError } from '@fastbft/client';
import type { SubmitError } from '@fastbft/client';
import type { Client } from '@fastbft/connect';
import type { Line } from './lines';

export type LineOutcome =
  | { readonly line: number; readonly result: unknown }
  | { readonly line: number; readonly error: SubmitError };

/** Enough to keep batches full, and little enough that none waits long for its turn. */
const WINDOW = { operations: 512, bytes: 4 * 1024 * 1024 };

/**
 * Submits the lines and yields their outcomes in order. An operation that the machine fails is
 * only an outcome. After any other error, the lines that were not yet submitted yield nothing.
 */
export async function* submitLines(
  client: Client,
  lines: readonly Line[],
  ordered?: boolean,
): AsyncGenerator<LineOutcome> {
  const stop = new AbortController();
  const submit = async ({ line, operation, idempotencyKey }: Line): Promise<LineOutcome> => {
    try {
      const result = await client.submit(operation, {
        idempotencyKey,
        ordered,
        signal: stop.signal,
      });
      return { line, result };
    } catch (error) {
      if (!isSubmitError(error)) throw error;
      if (error.code !== 'FAILED' || error.reason === 'revoked') stop.abort();
      return { line, error };
    }
  };

  const window: { outcome: Promise<LineOutcome>; sizeBytes: number }[] = [];
  let bytes = 0;
  for (const line of lines) {
    while (window.length >= WINDOW.operations || bytes >= WINDOW.bytes) {
      const oldest = window.shift()!;
      bytes -= oldest.sizeBytes;
      yield await oldest.outcome;
    }
    if (stop.signal.aborted) break;
    window.push({ outcome: submit(line), sizeBytes: line.sizeBytes });
    bytes += line.sizeBytes;
  }
  for (const { outcome } of window) yield await outcome;
}
