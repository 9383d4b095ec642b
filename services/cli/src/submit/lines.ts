import { parseJson } from '@fastbft/client';
import { decodeText, readTextFile } from '@fastbft/files';
import { ConfigurationError, messageOf } from '@fastbft/wire';
import type { Checker } from './session';

export interface Line {
  /** Its number in the file, from 1. */
  readonly line: number;
  readonly operation: unknown;
  readonly idempotencyKey: string | undefined;
  readonly sizeBytes: number;
}

export interface Input {
  readonly source: string;
  readonly text: string;
}

/** All of the input is checked before any is submitted, so all of it is held. */
const MAX_INPUT_BYTES = 256 * 1024 * 1024;

/** Reads a file, or standard input for `-`. */
export async function readInput(path: string): Promise<Input> {
  if (path !== '-') return { source: path, text: readTextFile(path) };
  const source = 'standard input';
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of process.stdin as AsyncIterable<Buffer>) {
    bytes += chunk.length;
    if (bytes > MAX_INPUT_BYTES) {
      throw new ConfigurationError(`${source} has more than ${MAX_INPUT_BYTES} bytes: split it`);
    }
    chunks.push(chunk);
  }
  return { source, text: decodeText(Buffer.concat(chunks), source) };
}

export function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

export function parseOperation(text: string): unknown {
  try {
    return parseJson(text);
  } catch (error) {
    throw new ConfigurationError(`not valid JSON: ${messageOf(error)}`);
  }
}

/**
 * Reads JSON Lines, or one operation over several lines, and throws at the first that the machine
 * would refuse. The nth operation gets the idempotency key `<key>/<n>`.
 */
export function parseLines({ source, text }: Input, check: Checker, key?: string): Line[] {
  // Trimming also drops the byte-order marks inside files that were joined together.
  const rows = text.split('\n').map((row, at) => ({ line: at + 1, json: row.trim() }));
  let filled = rows.filter(({ json }) => json !== '');
  const [first] = filled;
  if (!first) throw new ConfigurationError(`${source} has no operations`);
  if (!isJson(first.json) && isJson(text)) filled = [{ ...first, json: text }];

  return filled.map(({ line, json }, index) => {
    try {
      const operation = parseOperation(json);
      const idempotencyKey = key === undefined ? undefined : `${key}/${index + 1}`;
      const { size } = check(operation, idempotencyKey);
      return { line, operation, idempotencyKey, sizeBytes: size };
    } catch (error) {
      const hint = json.trim().startsWith('[') ? '; write one operation a line, not an array' : '';
      throw new ConfigurationError(
        `${source}, line ${line}: ${messageOf(error)}${hint} (nothing was submitted)`,
      );
    }
  });
}
