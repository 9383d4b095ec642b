import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { fileFault } from '@fastbft/files';
import { ConfigurationError } from '@fastbft/wire';

/** Creates a file for its owner alone, and never overwrites. */
export function writeSecret(path: string, text: string): void {
  try {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text, { flag: 'wx', mode: 0o600, flush: true });
  } catch (error) {
    throw new ConfigurationError(`cannot write ${path}: ${fileFault(error)}`);
  }
}
