import { readFileSync } from 'node:fs';
import { join } from 'node:path';

export interface Entry {
  /** What a program imports, such as `fastbft/testing`. */
  readonly name: string;
  /** The path of its declarations. */
  readonly types: string;
}

interface Manifest {
  readonly bin: { readonly fastbft: string };
  readonly exports: Record<string, { readonly types?: string }>;
}

/** Finds the parts of a built checkout as a user's tools do: through its package.json. */
export function builtPackage(root: string): { cli: string; entries: Entry[] } {
  const { bin, exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')) as Manifest;
  const entries = Object.entries(exports).flatMap(([path, { types }]) =>
    types ? [{ name: `fastbft${path.slice(1)}`, types: join(root, types) }] : [],
  );
  return { cli: join(root, bin.fastbft), entries };
}
