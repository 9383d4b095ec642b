import { readFileSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { PluginObj } from '@babel/core';
import type { Jiti, ModuleCache, TransformOptions, createJiti } from 'jiti';
import { METER_NAME, countSteps } from './budget/count-steps';
import { Meter } from './budget/meter';

type Import = (specifier: string, options?: object) => Promise<unknown>;

/** The module from which each of the files takes its `require`, its `import` and the meter. */
const LINKER = 'fastbft:linker';
const SOURCE_FILE = /\.[cm]?[jt]sx?$/;
const RELATIVE = /^\.\.?([\\/]|$)/;

/** Editors on Windows save with a byte-order mark, and PowerShell in UTF-16. */
function readSource(path: string): string {
  const bytes = readFileSync(path);
  const mark = bytes.toString('hex', 0, 2);
  const encoding = mark === 'fffe' ? 'utf-16le' : mark === 'feff' ? 'utf-16be' : 'utf-8';
  return new TextDecoder(encoding).decode(bytes);
}

/** The source file that an import names by its path. A package is not named so. */
function ownPath(specifier: string, from: Jiti): string | undefined {
  const name = specifier.startsWith('file:') ? fileURLToPath(specifier) : specifier;
  if (!RELATIVE.test(name) && !isAbsolute(name)) return undefined;
  const url = from.esmResolve(name, { try: true });
  const path = url && fileURLToPath(url);
  return path && SOURCE_FILE.test(path) ? path : undefined;
}

/**
 * Loads a machine's own files: the first, and those that it reaches by paths. These, and no others,
 * count their steps. Left alone, jiti would hand some to Node, depending on Node's version.
 */
export class OwnFiles {
  readonly meter = new Meter();
  /** By path, the text of each that has been loaded, in that order. */
  readonly sources = new Map<string, string>();
  private readonly commonJs = new Set<string>();
  private readonly modules: ModuleCache = {};
  private readonly compiler: Jiti;
  private readonly loader: Jiti;

  constructor(
    private readonly first: string,
    create: typeof createJiti,
    virtualModules: Record<string, unknown>,
  ) {
    // Its cache would lie in the shared temporary folder, where others could plant code.
    const options = { fsCache: false, moduleCache: false, interopDefault: false };
    this.compiler = create(first, options);
    this.loader = create(first, {
      ...options,
      virtualModules: { ...virtualModules, [LINKER]: this.link },
      transform: (file) => ({ code: this.compile(file) }),
    });
  }

  /** Resolves to the first file's exports. */
  async load(): Promise<unknown> {
    return this.evaluate(this.first, true);
  }

  private evaluate(path: string, async: boolean): unknown {
    if (this.sources.has(path) && this.modules[path]) return this.modules[path].exports;
    const source = readSource(path);
    this.sources.set(path, source);
    // Evaluating the source keeps Node's own loader, which cannot find `fastbft`, out of it.
    const options = { filename: path, async, forceTranspile: true, cache: this.modules };
    try {
      return this.loader.evalModule(source, options);
    } catch (error) {
      // Or a second try would get half of its exports.
      delete this.modules[path];
      throw error;
    }
  }

  private compile(file: TransformOptions): string {
    const path = file.filename!;
    if (!this.sources.has(path)) return this.compiler.transform(file);
    const mayBeCommonJs = path !== this.first && /\.c?js$/.test(path);
    const noteKind: PluginObj = {
      pre: ({ ast }) => void (ast.program.sourceType === 'script' && this.commonJs.add(path)),
      visitor: {},
    };
    const babel = {
      plugins: [countSteps, noteKind],
      sourceType: mayBeCommonJs ? 'unambiguous' : 'module',
      parserOpts: { allowReturnOutsideFunction: mayBeCommonJs },
    };
    const code = this.compiler.transform({ ...file, babel });
    const head = `${file.async ? 'async ' : ''}function (require, jitiImport, ${METER_NAME})`;
    return `return (${head} { ${code}\n}).apply(exports, require('${LINKER}')(require));`;
  }

  /** A file may first be needed in the middle of an operation, which is not charged for it. */
  private readonly link = (from: Jiti): [Jiti, Import, Meter] => {
    const { meter } = this;
    const require = (specifier: string): unknown =>
      meter.uncounted(() => {
        const path = ownPath(specifier, from);
        return path ? this.evaluate(path, false) : from(specifier);
      });
    const importing: Import = (specifier, options) =>
      meter.uncounted(async () => {
        const path = ownPath(specifier, from);
        if (!path) return from.import(specifier, options);
        const exports = await this.evaluate(path, true);
        // As Node shows a CommonJS file to an `import`.
        return this.commonJs.has(path) ? { ...(exports as object), default: exports } : exports;
      });
    return [Object.assign(require, from), importing, meter];
  };
}
