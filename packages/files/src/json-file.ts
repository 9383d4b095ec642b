import { mkdirSync, realpathSync, existsSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { writeDurably } from '@fastbft/storage/durable-files';
import {
  ConfigurationError,
  messageOf,
  parseDocument,
  repeatedName,
  warnOnce,
} from '@fastbft/wire';
import type { z } from 'zod';
import { fileFault, readTextFile } from './text-file';

const MAX_LINES_SEARCHED = 2000;

function hasUnexpectedToken(text: string): boolean {
  try {
    JSON.parse(text);
    return false;
  } catch (error) {
    return messageOf(error).startsWith('Unexpected token');
  }
}

/** Where the syntax fails. V8's own message quotes the text, which may be a secret key. */
function syntaxFault(text: string, error: unknown): string {
  if (text.trim() === '') return ': it is empty';
  const position = /at position (\d+)/.exec(messageOf(error))?.[1];
  if (position) return `: see line ${text.slice(0, Number(position)).split('\n').length}`;
  // V8 gives no position for an unexpected token, so find the shortest start that has one.
  const lines = text.split('\n', MAX_LINES_SEARCHED);
  const at = lines.findIndex((_, last) => hasUnexpectedToken(lines.slice(0, last + 1).join('\n')));
  return at < 0 ? '' : `: see line ${at + 1}`;
}

export function readJsonFile<Data>(
  path: string,
  schema: z.ZodType<Data>,
  advice?: string,
  newestVersion?: number,
): Data {
  const text = readTextFile(path, advice);
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch (error) {
    throw new ConfigurationError(`${path} is not valid JSON${syntaxFault(text, error)}`);
  }
  // Not refused, since such a file may be that of a cluster that runs.
  const name = repeatedName(text);
  if (name !== undefined) warnOnce(`${path} gives ${JSON.stringify(name)} twice: the last counts`);
  return parseDocument(json, schema, path, newestVersion);
}

/** Creates a file and its folders, and never overwrites. A secret is for its owner alone. */
export function writeJsonFile(path: string, data: unknown, { secret = false } = {}): void {
  try {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, `${JSON.stringify(data, null, 2)}\n`, {
      flag: 'wx',
      mode: secret ? 0o600 : 0o644,
      flush: true,
    });
  } catch (error) {
    throw new ConfigurationError(`cannot write ${path}: ${fileFault(error)}`);
  }
}

/** Creates or replaces a public file in one step, so that no reader sees half of it. */
export function replaceFile(path: string, text: string): void {
  try {
    mkdirSync(dirname(path), { recursive: true });
    writeDurably(existsSync(path) ? realpathSync(path) : path, text, 0o644);
  } catch (error) {
    throw new ConfigurationError(`cannot write ${path}: ${fileFault(error)}`);
  }
}

export const replaceJsonFile = (path: string, data: unknown): void =>
  replaceFile(path, `${JSON.stringify(data, null, 2)}\n`);
