import { execFile } from 'node:child_process';
import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { patchedSources } from './mutant';
import type { Mutant } from './mutant';

const SCHEDULES = 'packages/simulator/src/schedules';
const TIMEOUT_MS = 30 * 60_000;

const FIRST_VIOLATION = `
import { runSeed } from '@fastbft/simulator';
let found = null;
for (let seed = 1; seed <= Number(process.argv[2]) && !found; seed++) {
  const { violation } = runSeed(seed);
  if (violation) found = \`seed \${seed}: \${violation.property}\`;
}
console.log(JSON.stringify(found));
`;

interface JestReport {
  readonly numTotalTests: number;
  readonly testResults: { assertionResults: { status: string; fullName: string }[] }[];
}

/** Runs the simulator on one mutant, which exists only as bundles in a scratch folder. */
export class Trial {
  private readonly sources: Map<string, string>;

  constructor(
    private readonly root: string,
    private readonly scratch: string,
    mutant: Mutant,
  ) {
    this.sources = patchedSources(root, mutant);
  }

  /** The first seed with a violation, and the property that it breaks. */
  async firstFailingSeed(seeds: number): Promise<string | null> {
    const file = await this.bundle('seeds.js', FIRST_VIOLATION);
    const { stdout, stderr } = await this.node(['--max-semi-space-size=64', file, `${seeds}`]);
    if (!stdout) throw new Error(`the seeds did not run: ${stderr}`);
    return JSON.parse(stdout) as string | null;
  }

  /** The names of the schedules that fail: in one file or all but the long ones, and on one rule or any. */
  async failingSchedules(file?: string, rule?: string): Promise<string[]> {
    const imports = readdirSync(join(this.root, SCHEDULES))
      .filter((name) => name.endsWith('.test.ts') && !name.includes('.long.'))
      .filter((name) => file === undefined || name === `${file}.test.ts`)
      .map((name) => `import './${SCHEDULES}/${name}';`);
    await this.bundle('schedules.test.js', imports.join('\n'));
    const config = join(this.scratch, 'jest.config.json');
    writeFileSync(config, JSON.stringify({ transform: {}, testTimeout: TIMEOUT_MS }));
    const output = join(this.scratch, 'report.json');
    const jest = join(this.root, 'node_modules/jest/bin/jest.js');
    const { stderr } = await this.node([
      jest,
      '-c',
      config,
      '-i',
      ...(rule ? ['-t', `^${rule}\\b`] : []),
      '--json',
      '--outputFile',
      output,
    ]);
    const report = JSON.parse(readFileSync(output, 'utf8')) as JestReport;
    if (report.numTotalTests === 0) throw new Error(`the schedules did not run: ${stderr}`);
    return report.testResults
      .flatMap(({ assertionResults }) => assertionResults)
      .filter(({ status }) => status === 'failed')
      .map(({ fullName }) => fullName);
  }

  private async bundle(name: string, contents: string): Promise<string> {
    const { root, sources } = this;
    const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
    const libraries = Object.keys({ ...manifest.dependencies, ...manifest.optionalDependencies });
    const outfile = join(this.scratch, name);
    const unused = new Set(sources.keys());
    await build({
      stdin: { contents, resolveDir: root },
      outfile,
      bundle: true,
      platform: 'node',
      external: libraries.filter((library) => !library.startsWith('@noble/')),
      supported: { 'dynamic-import': false },
      logLevel: 'error',
      plugins: [
        {
          name: 'mutant',
          setup: (builder) =>
            builder.onLoad({ filter: /\.ts$/ }, ({ path }) =>
              unused.delete(path) ? { contents: sources.get(path), loader: 'ts' } : undefined,
            ),
        },
      ],
    });
    if (unused.size > 0) throw new Error(`the simulator does not run ${[...unused].join(', ')}`);
    return outfile;
  }

  /** Jest exits with 1 when a test fails, so the caller judges by the output. */
  private node(args: string[]): Promise<{ stdout: string; stderr: string }> {
    const env = { ...process.env, NODE_PATH: join(this.root, 'node_modules') };
    const options = { env, timeout: TIMEOUT_MS, maxBuffer: 2 ** 28 };
    return new Promise((resolve) =>
      execFile(process.execPath, args, options, (_, stdout, stderr) => resolve({ stdout, stderr })),
    );
  }
}
