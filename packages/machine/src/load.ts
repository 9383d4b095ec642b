import { existsSync, readFileSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { ConfigurationError, messageOf } from '@fastbft/wire';
import { z } from 'zod';
import { kv } from './kv';
import { defineMachine, machineFrom } from './machine';
import type { AnyMachine } from './machine';

/**
 * What `fastbft` means inside a machine file, which may lie where the package is not installed.
 * Bundled, that is the library beside this code. Run from source, it is what a machine needs.
 */
function runningPackage(): object {
  const library = join(__dirname, 'index.js');
  const essentials = { defineMachine, kv, z };
  if (!existsSync(library)) return essentials;
  // Most machines want only the essentials, and are spared loading a second bundle.
  return new Proxy(essentials, {
    get: (target, name) =>
      // eslint-disable-next-line @typescript-eslint/no-require-imports -- must be synchronous
      Reflect.get(name in target || name === 'then' ? target : (require(library) as object), name),
  });
}

/** A compiler's or loader's message, without the stack of modules that follows it. */
const causeOf = (error: unknown): string =>
  messageOf(error)
    .replace(/\nRequire stack:[^]*/, '')
    .replace(/\s+/g, ' ')
    .trim();

async function importFile(path: string): Promise<unknown> {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats?.isFile()) throw new Error(stats ? 'it is not a file' : 'there is no such file');
  const { createJiti } = await import('jiti');
  const jiti = createJiti(path, {
    // Its cache would lie in the shared temporary folder, where others could plant code.
    fsCache: false,
    moduleCache: false,
    interopDefault: false,
    virtualModules: { fastbft: runningPackage() },
  });
  // Evaluating the source keeps Node's own loader, which cannot find `fastbft`, out of it.
  return jiti.evalModule(readSource(path), { filename: path, async: true, forceTranspile: true });
}

/** Editors on Windows save with a byte-order mark, and PowerShell in UTF-16. */
function readSource(path: string): string {
  const bytes = readFileSync(path);
  const mark = bytes.toString('hex', 0, 2);
  const encoding = mark === 'fffe' ? 'utf-16le' : mark === 'feff' ? 'utf-16be' : 'utf-8';
  return new TextDecoder(encoding).decode(bytes);
}

/** Loads a JavaScript or TypeScript file whose default export is a machine. */
export async function loadMachine(file: string): Promise<AnyMachine> {
  try {
    const exports = (await importFile(resolve(file))) as { default?: unknown } | undefined;
    // A CommonJS file may assign the machine itself to `module.exports`.
    const machine = exports?.default ?? (exports && 'apply' in exports ? exports : undefined);
    if (machine === undefined) {
      throw new Error('it has no default export: write "export default defineMachine({ ... })"');
    }
    return machineFrom(machine);
  } catch (error) {
    throw new ConfigurationError(`cannot load the machine file ${file}: ${causeOf(error)}`, {
      cause: error,
    });
  }
}
