import { existsSync, readFileSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import { ROOT, run, runCli } from '../support/cluster';
import type { RunOptions } from '../support/cluster';

export const DEPLOY = join(ROOT, 'deploy');

/** `scripts/fetch-helm.mjs` fills the last of these. */
const FOLDERS = [...process.env.PATH!.split(delimiter), join(ROOT, 'node_modules/.cache/fastbft')];

export const findTool = (name: string): string | undefined =>
  FOLDERS.map((folder) => resolve(folder, name)).find((path) => existsSync(path));

/** `test`, or if the tool is missing, a skipped test that says so. */
export function testWith(tool: string, title: string, body: () => Promise<void>): void {
  if (findTool(tool)) return test(title, body);
  process.stderr.write(`skipped, since ${tool} is not installed: ${title}\n`);
  test.skip(title, body);
}

/** Runs a tool that must succeed, and returns what it printed. */
export async function check(tool: string, args: string[], options?: RunOptions): Promise<string> {
  const { code, stdout, stderr } = await run(findTool(tool) ?? tool, args, options);
  if (code !== 0) throw new Error(`${tool} exited with ${code}:\n${stdout}${stderr}`);
  return stdout;
}

/** The commands in the manual's section on systemd, as one script. */
export function systemdRecipe(): string {
  const manual = readFileSync(join(ROOT, 'docs/operating/deployment.md'), 'utf8');
  const section = /^### systemd\n[^]*?(?=^### )/m.exec(manual)![0];
  return section.match(/(?<=^```sh\n)[^]*?(?=^```)/gm)!.join('');
}

/** Checks that `fastbft` has these commands, with these options. */
export async function expectCommandsExist(lines: readonly (readonly string[])[]): Promise<void> {
  for (const name of new Set(lines.map(([command]) => command!))) {
    const { stdout } = await runCli([name, '--help']);
    expect(stdout).toContain(`Usage: fastbft ${name}`);
    for (const option of lines.flatMap(([command, ...rest]) => (command === name ? rest : []))) {
      expect(stdout).toContain(`  ${option.split('=')[0]} `);
    }
  }
}
