import type { PluginObj } from '@babel/core';
import { messageOf } from '@fastbft/wire';
import type { Jiti, ModuleCache, TransformOptions, createJiti } from 'jiti';
import { METER_NAME, countSteps } from './budget/count-steps';
import { Meter } from './budget/meter';
import { isJson } from './code';
import type { Code } from './code';

type Import = (specifier: string, options?: object) => Promise<unknown>;

/** The module from which each of the files takes its `require`, its `import` and the meter. */
const LINKER = 'fastbft:linker';

/**
 * Loads a machine's own files: the first, and those that it reaches by paths. These, and no others,
 * count their steps. Left alone, jiti would hand some to Node, depending on Node's version.
 */
export class OwnFiles {
  readonly meter = new Meter();
  /** By path, the text of each source file that has been loaded, in that order. */
  readonly sources = new Map<string, string>();
  private readonly commonJs = new Set<string>();
  private readonly modules: ModuleCache = {};
  private readonly data = new Map<string, unknown>();
  private readonly compiler: Jiti;
  private readonly loader: Jiti;

  constructor(
    private readonly code: Code,
    create: typeof createJiti,
    virtualModules: Record<string, unknown>,
  ) {
    const { first } = code;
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
    return this.evaluate(this.code.first, true);
  }

  private evaluate(path: string, async: boolean): unknown {
    if (isJson(path)) return this.parse(path);
    if (this.sources.has(path) && this.modules[path]) return this.modules[path].exports;
    const source = this.code.read(path);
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

  /** Node would keep the first text that it saw, for as long as the process lives. */
  private parse(path: string): unknown {
    if (this.data.has(path)) return this.data.get(path);
    let value: unknown;
    try {
      value = JSON.parse(this.code.read(path));
    } catch (error) {
      throw new Error(`${path}: ${messageOf(error)}`, { cause: error });
    }
    if (typeof value === 'object' && value !== null && !('default' in value)) {
      Object.defineProperty(value, 'default', { value });
    }
    this.data.set(path, value);
    return value;
  }

  private compile(file: TransformOptions): string {
    const path = file.filename!;
    if (!this.sources.has(path)) return this.compiler.transform(file);
    const mayBeCommonJs = path !== this.code.first && /\.c?js$/.test(path);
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
    return `return (${head} { ${code}\n}).apply(exports, require('${LINKER}')(require, __filename));`;
  }

  /** A file may first be needed in the middle of an operation, which is not charged for it. */
  private readonly link = (from: Jiti, importer: string): [Jiti, Import, Meter] => {
    const { meter, code } = this;
    const require = (specifier: string): unknown =>
      meter.uncounted(() => {
        const path = code.resolve(specifier, importer, from);
        return path ? this.evaluate(path, false) : from(specifier);
      });
    const importing: Import = (specifier, options) =>
      meter.uncounted(async () => {
        const path = code.resolve(specifier, importer, from);
        if (!path) return from.import(specifier, options);
        const exports = await this.evaluate(path, true);
        // As Node shows a CommonJS file to an `import`.
        return this.commonJs.has(path) ? { ...(exports as object), default: exports } : exports;
      });
    return [Object.assign(require, from), importing, meter];
  };
}
