import { isUtf8 } from 'node:buffer';
import { readFileSync } from 'node:fs';
import { ConfigurationError, asBuffer, messageOf } from '@fastbft/wire';

const NEWLINE = 0x0a;
const FILE_FAULTS: Record<string, string> = {
  ENOENT: 'it does not exist',
  ENOTDIR: 'a part of its path is not a folder',
  EISDIR: 'it is a folder',
  EACCES: 'permission denied',
  EEXIST: 'it exists already, and is never overwritten',
};

/** Why a file could not be read or written, in plain words. */
export const fileFault = (error: unknown): string =>
  FILE_FAULTS[(error as NodeJS.ErrnoException).code ?? ''] ?? messageOf(error);

/** JSON starts with an ASCII character, so a zero byte shows UTF-16 that has no byte-order mark. */
function encodingOf([first, second]: Uint8Array): 'utf-8' | 'utf-16le' | 'utf-16be' {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  return 'utf-8';
}

function firstLineNotUtf8(bytes: Buffer): number {
  for (let line = 1, start = 0; ; line++) {
    const end = bytes.indexOf(NEWLINE, start);
    if (end < 0 || !isUtf8(bytes.subarray(start, end))) return line;
    start = end + 1;
  }
}

/**
 * Decodes UTF-8 or UTF-16, drops a byte-order mark, and ends every line with "\n". A legacy code
 * page is refused, because a wrong guess at which one would alter the user's data.
 */
export function decodeText(bytes: Uint8Array, source: string): string {
  const encoding = encodingOf(bytes);
  if (encoding === 'utf-8' && !isUtf8(bytes)) {
    const line = firstLineNotUtf8(asBuffer(bytes));
    throw new ConfigurationError(`${source}, line ${line}, is not UTF-8: save it as UTF-8`);
  }
  let text: string | undefined;
  try {
    text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    // Reported below, with UTF-32 and binary files.
  }
  if (text === undefined || text.includes('\0')) {
    throw new ConfigurationError(`${source} is not UTF-8 or UTF-16 text: save it as UTF-8`);
  }
  return text.replace(/\r+\n?/g, (ending) =>
    ending.endsWith('\n') ? '\n' : '\n'.repeat(ending.length),
  );
}

/** Reads a text file however it was saved. `advice` says what to do if it cannot be opened. */
export function readTextFile(path: string, advice?: string): string {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    const suffix = advice ? `; ${advice}` : '';
    throw new ConfigurationError(`cannot read ${path}: ${fileFault(error)}${suffix}`);
  }
  return decodeText(bytes, path);
}
