import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { ConfigurationError, messageOf } from '@fastbft/wire';
import { z } from 'zod';
import { fileFault, readTextFile } from './text-file';

/** The version of every JSON file that this release writes, and the newest that it reads. */
export const FILE_VERSION = 1;
export const versionSchema = z.literal(FILE_VERSION);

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

function describeIssue(issue: z.core.$ZodIssue): string {
  const nameOf = (path: PropertyKey[]): string => JSON.stringify(z.core.toDotPath(path));
  if (issue.code === 'unrecognized_keys') {
    const names = issue.keys.map((key) => nameOf([...issue.path, key]));
    return `unknown setting ${names.join(', ')}`;
  }
  if (issue.path.length === 0) return issue.message;
  if (issue.code !== 'custom' && issue.input === undefined)
    return `${nameOf(issue.path)} is missing`;
  return `${nameOf(issue.path)}: ${issue.message}`;
}

/** Checks a versioned document, or throws one line that names its faults. */
export function parseDocument<Data>(json: unknown, schema: z.ZodType<Data>, source: string): Data {
  const version = (json as { version?: unknown } | null)?.version;
  if (typeof version === 'number' && version > FILE_VERSION) {
    throw new ConfigurationError(
      `${source} has version ${version}, and this fastbft reads up to ${FILE_VERSION}: upgrade fastbft`,
    );
  }
  const parsed = schema.safeParse(json, { reportInput: true });
  if (parsed.success) return parsed.data;
  // A misspelling comes first, since it explains the setting that then seems to be missing.
  const rank = ({ code }: z.core.$ZodIssue): number => (code === 'unrecognized_keys' ? 0 : 1);
  const faults = parsed.error.issues.toSorted((a, b) => rank(a) - rank(b)).slice(0, 3);
  throw new ConfigurationError(`${source}: ${faults.map(describeIssue).join('; ')}`);
}

export function readJsonFile<Data>(path: string, schema: z.ZodType<Data>, advice?: string): Data {
  const text = readTextFile(path, advice);
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch (error) {
    throw new ConfigurationError(`${path} is not valid JSON${syntaxFault(text, error)}`);
  }
  return parseDocument(json, schema, path);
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
