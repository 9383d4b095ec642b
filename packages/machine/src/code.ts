import { readFileSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import { fileURLToPath } from 'node:url';

/** Not jiti's own type: this file's declarations are published, and a user's compiler may not find that. */
interface Resolver {
  esmResolve(name: string, options: { try: true }): string | undefined;
}

interface CodeFile {
  readonly path: string;
  readonly text: string;
  /** The path of each file of the machine's own that this one imports, by the name that it uses. */
  readonly imports: Record<string, string>;
}

/** A machine's own files as they were at one time. The first is the machine's. */
export type CodeCopy = readonly CodeFile[];

const OWN_FILE = /\.([cm]?[jt]sx?|json)$/;
const RELATIVE = /^\.\.?([\\/]|$)/;
const REQUIRES = /\brequire\s*\(\s*['"`](\.[^'"`\n]*)['"`]/g;
const IMPORTS = /\b(?:require\s*\(|from|import)\s*['"`](\.[^'"`\n]*)['"`]/g;

export const isJson = (path: string): boolean => path.endsWith('.json');

/** Editors on Windows save with a byte-order mark, and PowerShell in UTF-16. */
function readSource(path: string): string {
  const bytes = readFileSync(path);
  const mark = bytes.toString('hex', 0, 2);
  const encoding = mark === 'fffe' ? 'utf-16le' : mark === 'feff' ? 'utf-16be' : 'utf-8';
  return new TextDecoder(encoding).decode(bytes);
}

/** The file that an import names by its path. A package is not named so. */
function ownPath(specifier: string, from: Resolver): string | undefined {
  const name = specifier.startsWith('file:') ? fileURLToPath(specifier) : specifier;
  if (!RELATIVE.test(name) && !isAbsolute(name)) return undefined;
  const url = from.esmResolve(name, { try: true });
  const path = url && fileURLToPath(url);
  return path && OWN_FILE.test(path) ? path : undefined;
}

/** Finds and reads a machine's own files, each once: in a copy if that has them, else on disk. */
export class Code {
  private readonly files: Map<string, CodeFile>;

  constructor(
    readonly first: string,
    copy: CodeCopy = [],
  ) {
    this.files = new Map(copy.map((file) => [file.path, structuredClone(file)]));
  }

  read(path: string): string {
    return this.fileAt(path).text;
  }

  /** Undefined unless the import is of one of these files. */
  resolve(specifier: string, importer: string, from: Resolver): string | undefined {
    const { imports } = this.fileAt(importer);
    if (Object.hasOwn(imports, specifier)) return imports[specifier];
    const path = ownPath(specifier, from);
    if (path) imports[specifier] = path;
    return path;
  }

  /** Has what was read so far, and what an operation may yet `require` by a name that is spelt out. */
  copy(resolverAt: (path: string) => Resolver): CodeCopy {
    const loaded = new Set(this.files.keys());
    for (const { path, text } of this.files.values()) {
      // In a file that has run, an import that was not followed is of types alone.
      const names = isJson(path) ? [] : text.matchAll(loaded.has(path) ? REQUIRES : IMPORTS);
      for (const [, specifier] of names) {
        const found = this.resolve(specifier!, path, resolverAt(path));
        if (found) this.fileAt(found);
      }
    }
    return structuredClone([...this.files.values()]);
  }

  private fileAt(path: string): CodeFile {
    const file = this.files.get(path) ?? { path, text: readSource(path), imports: {} };
    this.files.set(path, file);
    return file;
  }
}
