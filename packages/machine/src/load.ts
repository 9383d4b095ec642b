import { existsSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { ConfigurationError, digestOf, messageOf } from '@fastbft/wire';
import { z } from 'zod';
import { withMeter } from './budget/meter';
import { Code } from './code';
import type { CodeCopy } from './code';
import { kv } from './kv';
import { defineMachine, machineFrom } from './machine';
import type { AnyMachine } from './machine';
import { OwnFiles } from './own-files';
import { Rejection } from './rejection';

/**
 * What `fastbft` means inside a machine file, which may lie where the package is not installed.
 * Bundled, that is the library beside this code. Run from source, it is what a machine needs.
 */
function runningPackage(): object {
  const library = join(__dirname, 'index.js');
  const essentials = { defineMachine, kv, z, Rejection };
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

function codeAt(path: string): Code {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats?.isFile()) throw new Error(stats ? 'it is not a file' : 'there is no such file');
  return new Code(path);
}

const CODE_HASH = Symbol('code hash');

/** A hash of a loaded machine's own source files, wherever they lie. Null for any other machine. */
export const codeHashOf = (machine: AnyMachine): string | null =>
  (machine as { [CODE_HASH]?: string })[CODE_HASH] ?? null;

async function load(file: string, copy?: CodeCopy): Promise<{ machine: AnyMachine; code: Code }> {
  try {
    const code = copy ? new Code(file, copy) : codeAt(resolve(file));
    const { createJiti } = await import('jiti');
    const files = new OwnFiles(code, createJiti, { fastbft: runningPackage() });
    const exports = (await files.load()) as { default?: unknown } | undefined;
    // A CommonJS file may assign the machine itself to `module.exports`.
    const machine = exports?.default ?? (exports && 'apply' in exports ? exports : undefined);
    if (machine === undefined) {
      throw new Error('it has no default export: write "export default defineMachine({ ... })"');
    }
    const codeHash = digestOf(JSON.stringify([...files.sources.values()]));
    const loaded = { ...machineFrom(machine), [CODE_HASH]: codeHash };
    return { machine: withMeter(loaded, files.meter), code };
  } catch (error) {
    throw new ConfigurationError(`cannot load the machine file ${file}: ${causeOf(error)}`, {
      cause: error,
    });
  }
}

/** Loads a JavaScript or TypeScript file whose default export is a machine. */
export async function loadMachine(file: string): Promise<AnyMachine> {
  return (await load(file)).machine;
}

/** Loads a machine, and copies the very text that it was made from. */
export async function copyMachine(file: string): Promise<{ machine: AnyMachine; copy: CodeCopy }> {
  const { machine, code } = await load(file);
  const { createJiti } = await import('jiti');
  return { machine, copy: code.copy((path) => createJiti(path, { fsCache: false })) };
}

/** Loads a machine as it was copied, whatever has become of its files. Packages are not copied. */
export async function loadMachineCopy(copy: CodeCopy): Promise<AnyMachine> {
  return (await load(copy[0]!.path, copy)).machine;
}
