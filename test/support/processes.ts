import { execFile } from 'node:child_process';
import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

export const ROOT = resolve(__dirname, '../..');
export const CLI = join(ROOT, 'dist/cli.js');

export interface CliResult {
  readonly code: number | null;
  readonly stdout: string;
  readonly stderr: string;
}

export interface RunOptions {
  readonly cwd?: string;
  /** Added to this process's variables. */
  readonly env?: NodeJS.ProcessEnv;
  readonly input?: string | Uint8Array;
  readonly timeoutMs?: number;
}

/** Runs a program to its end. It does not reject, whatever the exit code. */
export function run(
  program: string,
  args: readonly string[],
  { cwd, env, input, timeoutMs = 100_000 }: RunOptions = {},
): Promise<CliResult> {
  return new Promise((done) => {
    const options = {
      cwd,
      env: { ...process.env, ...env },
      timeout: timeoutMs,
      maxBuffer: 2 ** 26,
    };
    const child = execFile(program, args, options, (_, stdout, stderr) =>
      done({ code: child.exitCode, stdout, stderr }),
    );
    child.stdin!.on('error', () => undefined).end(input);
  });
}

export const runCli = (args: readonly string[], options?: RunOptions): Promise<CliResult> =>
  run(process.execPath, [CLI, ...args], options);

export const scratchFolder = (): string => mkdtempSync(join(tmpdir(), 'fastbft-test-'));

/** Resolves to the condition's first truthy value. */
export async function until<Value>(
  condition: () => Value | Promise<Value>,
  timeoutMs = 60_000,
): Promise<NonNullable<Exclude<Value, false>>> {
  for (const endMs = performance.now() + timeoutMs; performance.now() < endMs; await sleep(100)) {
    const value = await condition();
    if (value) return value as NonNullable<Exclude<Value, false>>;
  }
  throw new Error(`still false after ${timeoutMs} ms: ${condition}`);
}
