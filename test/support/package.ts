import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, run } from './processes';

/** Runs a program that must succeed, and returns what it printed. */
export async function succeed(cwd: string, program: string, ...args: string[]): Promise<string> {
  const { code, stdout, stderr } = await run(program, args, { cwd });
  if (code === 0) return stdout;
  throw new Error(`${program} ${args.join(' ')} exited with ${code}:\n${stdout}\n${stderr}`);
}

/** Runs `npm pack` on this checkout, and returns the path of the tarball in `folder`. */
export async function pack(folder: string): Promise<string> {
  const printed = await succeed(ROOT, 'npm', 'pack', '--silent', '--pack-destination', folder);
  return join(folder, printed.trim().split('\n').at(-1)!);
}

/** Makes `folder` a new project that has installed these packages. */
export async function install(folder: string, ...packages: string[]): Promise<void> {
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'package.json'), '{ "private": true, "type": "module" }\n');
  await succeed(
    folder,
    'npm',
    'install',
    '--prefer-offline',
    // A dependency that asks for a newer Node than this one fails the install.
    '--engine-strict',
    '--no-audit',
    '--no-fund',
    ...packages,
  );
}
