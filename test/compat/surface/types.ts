import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { ROOT } from '../../support/processes';
import { builtPackage } from './built-package';
import { RECORD, readList } from './record';
import { TypeComparison } from './type-breaks';
import type { Exceptions } from './type-breaks';

const EXCEPTIONS: Exceptions = {
  handedOut: ['State', 'Context'],
  internal: ['NatsBus', 'Verifier', 'Announcements'],
};

/** A user's project, at its strictest. */
export const COMPILER_OPTIONS = {
  strict: true,
  target: 'es2023',
  lib: ['es2023'],
  module: 'preserve',
  types: ['node'],
  skipLibCheck: true,
};

/** `fastbft/testing` is recorded in `fastbft.testing.d.ts`. */
export const recordedTypes = (entry: string): string =>
  join(RECORD, `${entry.replaceAll('/', '.')}.d.ts`);

/** How the package that is built in `root` fails a program which the recorded one served. */
export function breaksInTypes(root: string): string[] {
  const today = new Map(builtPackage(root).entries.map(({ name, types }) => [name, types]));
  const files = readdirSync(RECORD);
  const entries = files
    .filter((name) => name.endsWith('.d.ts'))
    .map((name) => name.slice(0, -'.d.ts'.length).replaceAll('.', '/'));
  const programs = files
    .filter((name) => name.endsWith('.program.ts'))
    .map((name) => join(RECORD, name));

  const paths = Object.fromEntries([...today].map(([name, types]) => [name, [types]]));
  const { options } = ts.convertCompilerOptionsFromJson({ ...COMPILER_OPTIONS, paths }, ROOT);
  const roots = [...entries.map(recordedTypes), ...today.values(), ...programs];
  const program = ts.createProgram(roots, options);
  const comparison = new TypeComparison(program, EXCEPTIONS);

  const declared = entries.flatMap((entry) => {
    const types = today.get(entry);
    if (!types) return [`${entry} is gone`];
    const values = readList('exports').flatMap((line) =>
      line.startsWith(`${entry} `) ? [line.slice(entry.length + 1)] : [],
    );
    const breaks = comparison.modules(recordedTypes(entry), types, values);
    return breaks.map((each) => `${entry}: ${each}`);
  });
  const host = ts.createCompilerHost(options);
  const compiled = programs
    .flatMap((path) => program.getSemanticDiagnostics(program.getSourceFile(path)))
    .map((diagnostic) => ts.formatDiagnostic(diagnostic, host).trim());
  return [...new Set([...declared, ...compiled])];
}
