import { readFileSync } from 'node:fs';
import { join } from 'node:path';

/** A file under packages/, the text to find in it, and what takes its place. */
export type Patch = readonly [file: string, find: string, replacement: string];

/** The product with one rule broken. Its name has the rule's label from docs/, if it has one. */
export interface Mutant {
  readonly name: string;
  readonly patches: readonly Patch[];
  /** The file of schedules that is meant to catch it. It is tried first, which saves minutes. */
  readonly schedule?: string;
}

export const mutant = (name: string, ...patches: Patch[]): Mutant => ({ name, patches });

export const bySchedule = (schedule: string, ...mutants: Mutant[]): Mutant[] =>
  mutants.map((each) => ({ ...each, schedule }));

/** Matches the text however it is wrapped. */
const patternOf = (text: string): RegExp =>
  new RegExp(text.replace(/[.*+?^${}()|[\]\\]/g, '\\$&').replace(/\s+/g, '\\s+'), 'g');

/** The patched text of each file that a mutant changes, by path. Nothing is written. */
export function patchedSources(root: string, { name, patches }: Mutant): Map<string, string> {
  const sources = new Map<string, string>();
  for (const [file, find, replacement] of patches) {
    const path = join(root, 'packages', file.replace('/', '/src/'));
    const source = sources.get(path) ?? readFileSync(path, 'utf8');
    const count = source.match(patternOf(find))?.length ?? 0;
    if (count !== 1) {
      throw new Error(
        `the mutant "${name}" no longer applies: ${file} has "${find}" ${count} times, not once; ` +
          'update it in scripts/mutants/',
      );
    }
    sources.set(
      path,
      source.replace(patternOf(find), () => replacement),
    );
  }
  return sources;
}
