import { setTimeout as sleep } from 'node:timers/promises';
import { stopSignal } from './signals';
import { standardError } from './standard-error';
import { standardOutput } from './standard-output';

const GRACE_MS = 1000;
const POLL_MS = 10;

/** Keeps a closed or full output from ending the process, whoever writes to it. */
export function surviveOutputErrors(): void {
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);
}

/** Waits for the results to be read, though not for long once the process is told to stop. */
export async function finishResults(): Promise<void> {
  const impatient = stopSignal()?.then(() => sleep(GRACE_MS));
  await Promise.race([standardOutput.drained(), ...(impatient ? [impatient] : [])]);
}

/** Waits for the notes to be read. A server, whose log may have no reader, waits only a moment. */
export async function finishNotes(): Promise<void> {
  const endMs = stopSignal() ? performance.now() + GRACE_MS : Infinity;
  while (!standardError.isIdle && performance.now() < endMs) await sleep(POLL_MS);
}
