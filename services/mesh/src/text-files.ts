import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { fileFault } from '@fastbft/files';
import { writeDurably } from '@fastbft/storage';
import { ConfigurationError } from '@fastbft/wire';

function writing(path: string, write: () => void): void {
  try {
    mkdirSync(dirname(path), { recursive: true });
    write();
  } catch (error) {
    throw new ConfigurationError(`cannot write ${path}: ${fileFault(error)}`);
  }
}

/** Creates a file for its owner alone, and never overwrites. */
export function writeSecret(path: string, text: string): void {
  writing(path, () => writeFileSync(path, text, { flag: 'wx', mode: 0o600, flush: true }));
}

/** Writes a public file in one step, so that a broker which reloads never reads half of it. */
export function replaceFile(path: string, text: string): void {
  writing(path, () => writeDurably(path, text, 0o644));
}

export const replaceJsonFile = (path: string, data: unknown): void =>
  replaceFile(path, `${JSON.stringify(data, null, 2)}\n`);
