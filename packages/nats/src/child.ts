import { spawn } from 'node:child_process';
import type { ChildProcess } from 'node:child_process';
import { createInterface } from 'node:readline';

export interface Exit {
  readonly code: number | null;
  readonly signal: NodeJS.Signals | null;
}

export interface ChildOptions {
  readonly env?: NodeJS.ProcessEnv;
  readonly cwd?: string;
  /** Gets each line of its standard output and standard error. */
  readonly onLine?: (line: string) => void;
}

/** A process that cannot outlive this one. */
export interface Child {
  readonly pid: number;
  readonly running: boolean;
  /** Never rejects. */
  readonly exited: Promise<Exit>;
  /** Its last lines of output, oldest first. */
  readonly lines: readonly string[];
  /** Resolves to the first match among its recent and coming lines. Rejects if it exits first. */
  waitForLine(pattern: RegExp, timeoutMs?: number): Promise<RegExpExecArray>;
  signal(signal: NodeJS.Signals): void;
  /** Sends the signal, then SIGKILL if the process has not ended after a grace period. */
  stop(signal?: NodeJS.Signals): Promise<Exit>;
}

const KEPT_LINES = 200;
const GRACE_MS = 5000;
const POSIX = process.platform !== 'win32';

/**
 * The kernel closes a dead parent's pipes however it died, so a shell that reads one can kill
 * the child even after `kill -9`, and even if the child is paused. A second line dismisses it.
 * On Windows, Node's job object does the same.
 */
const GUARD = 'read pid || exit; read dismissed || kill -9 "$pid"';

const closed = (child: ChildProcess): Promise<Exit> =>
  new Promise((resolve) => child.once('close', (code, signal) => resolve({ code, signal })));

export function spawnChild(
  command: string,
  args: readonly string[],
  { env, cwd, onLine }: ChildOptions = {},
): Child {
  // Both are in sessions of their own, so Ctrl-C reaches only the parent, which stops them in order.
  const guard = POSIX
    ? spawn('/bin/sh', ['-c', GUARD], { stdio: ['pipe', 'ignore', 'ignore'], detached: true })
    : undefined;
  const child = spawn(command, args, {
    env,
    cwd,
    stdio: ['ignore', 'pipe', 'pipe'],
    detached: POSIX,
  });
  const lines: string[] = [];
  const listeners = new Set<(line: string) => void>(onLine && [onLine]);
  const hear = (line: string): void => {
    if (lines.push(line) > KEPT_LINES) lines.shift();
    for (const listener of listeners) listener(line);
  };
  guard?.on('error', (error) => hear(`no guard for ${command}: ${error.message}`));
  guard?.stdin.on('error', () => undefined);
  if (child.pid === undefined) guard?.stdin.end();
  else guard?.stdin.write(`${child.pid}\n`);
  child.once('exit', () => guard?.stdin.end('\n'));
  child.on('error', (error) => hear(error.message));
  for (const input of [child.stdout, child.stderr]) createInterface({ input }).on('line', hear);
  const exited = Promise.all([closed(child), guard && closed(guard)]).then(([exit]) => exit);

  return {
    pid: child.pid ?? -1,
    get running() {
      return child.pid !== undefined && child.exitCode === null && child.signalCode === null;
    },
    exited,
    lines,
    waitForLine: (pattern, timeoutMs = 60_000) =>
      new Promise((resolve, reject) => {
        const settle = (outcome: RegExpExecArray | Error): void => {
          clearTimeout(timer);
          listeners.delete(check);
          if (Array.isArray(outcome)) resolve(outcome);
          else reject(outcome);
        };
        const check = (line: string): void => {
          const match = pattern.exec(line);
          if (match) settle(match);
        };
        const fail = (what: string): void =>
          settle(new Error(`${what}: ${lines.at(-1) ?? 'it printed nothing'}`));
        const timer = setTimeout(fail, timeoutMs, `no ${pattern} after ${timeoutMs} ms`);
        listeners.add(check);
        lines.forEach(check);
        void exited.then(({ code, signal }) => fail(`it exited with ${signal ?? `code ${code}`}`));
      }),
    signal: (signal) => void child.kill(signal),
    async stop(signal = 'SIGTERM') {
      child.kill(signal);
      // A paused process acts on no signal but SIGKILL.
      if (POSIX) child.kill('SIGCONT');
      const timer = setTimeout(() => child.kill('SIGKILL'), GRACE_MS);
      return exited.finally(() => clearTimeout(timer));
    },
  };
}
