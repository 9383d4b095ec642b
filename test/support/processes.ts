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

/** Just under Jest's `testTimeout`, so that a program neither outlives its test nor is cut short. */
const RUN_TIMEOUT_MS = 460_000;

/** Runs a program to its end, whatever its exit code. It rejects if it had to end the program. */
export function run(
  program: string,
  args: readonly string[],
  { cwd, env, input, timeoutMs = RUN_TIMEOUT_MS }: RunOptions = {},
): Promise<CliResult> {
  return new Promise((done, fail) => {
    const options = {
      cwd,
      env: { ...process.env, ...env },
      timeout: timeoutMs,
      maxBuffer: 2 ** 26,
    };
    const child = execFile(program, args, options, (_, stdout, stderr) => {
      if (!child.killed) return done({ code: child.exitCode, stdout, stderr });
      const limits = `${timeoutMs} ms or ${options.maxBuffer} bytes of output`;
      fail(new Error(`${program} ${args.join(' ')} took over ${limits}:\n${stderr.slice(-2000)}`));
    });
    child.stdin!.on('error', () => undefined).end(input);
  });
}

export const runCli = (args: readonly string[], options?: RunOptions): Promise<CliResult> =>
  run(process.execPath, [CLI, ...args], options);

export const scratchFolder = (): string => mkdtempSync(join(tmpdir(), 'fastbft-test-'));

/** Resolves to the condition's first truthy value. */
export async function until<Value>(
  condition: () => Value | Promise<Value>,
  timeoutMs = 120_000,
): Promise<NonNullable<Exclude<Value, false>>> {
  for (const endMs = performance.now() + timeoutMs; performance.now() < endMs; await sleep(100)) {
    const value = await condition();
    if (value) return value as NonNullable<Exclude<Value, false>>;
  }
  throw new Error(`still false after ${timeoutMs} ms: ${condition}`);
}
