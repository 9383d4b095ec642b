// Machines for tests of the budget, which counts only code that is loaded from files.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { loadMachine } from '../load';
import type { AnyMachine } from '../machine';

export interface CountedOptions {
  /** Code before the definition. */
  readonly head?: string;
  /** Fields that replace the definition's. */
  readonly fields?: string;
  readonly files?: Readonly<Record<string, string>>;
}

const folders: string[] = [];

export function removeCounted(): void {
  for (const folder of folders.splice(0)) rmSync(folder, { recursive: true });
}

/** A machine with 100 steps, whose `apply` has this body. Its operation is the number `n`. */
export function loadCounted(body: string, options: CountedOptions = {}): Promise<AnyMachine> {
  const { head = '', fields = '', files } = options;
  const folder = mkdtempSync(join(tmpdir(), 'fastbft-budget-'));
  folders.push(folder);
  const machine = `import { defineMachine, z } from 'fastbft'; ${head}
    export default defineMachine({
      name: 'counted', version: 1, operation: z.number(), keys: () => ({ writes: ['key'] }),
      maxSteps: 100, apply(n: number, state) { ${body} }, ${fields}
    });`;
  for (const [name, text] of Object.entries({ ...files, 'machine.ts': machine })) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  return loadMachine(join(folder, 'machine.ts'));
}
