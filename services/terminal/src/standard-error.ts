import { constants, fstatSync, openSync, writeSync } from 'node:fs';
import { LossyWriter } from './lossy-writer';

const STDERR = 2;

/**
 * A descriptor for standard error whose writes do not wait for a reader. That is a setting which
 * processes on one pipe share, and undo as they exit, so on Linux this one opens its own.
 */
function openWithoutWaiting(): number {
  // Using the stream is what makes Node stop a pipe or a socket from waiting.
  process.stderr.on('error', () => undefined);
  try {
    const stats = fstatSync(STDERR);
    if (!stats.isFIFO() && !stats.isCharacterDevice()) return STDERR;
    const { O_WRONLY, O_NONBLOCK, O_NOCTTY } = constants;
    return openSync(`/proc/self/fd/${STDERR}`, O_WRONLY | O_NONBLOCK | O_NOCTTY);
  } catch {
    return STDERR;
  }
}

function describeLoss(dropped: number): string {
  const msg = `dropped ${dropped} lines of this log: it was not read, or had no room`;
  const time = new Date().toISOString();
  return `${JSON.stringify({ level: 'warn', time, pid: process.pid, dropped, msg })}\n`;
}

let descriptor: number | undefined;

/** All logs and notes go through this, so that none can hold up or end the process. */
export const standardError = new LossyWriter(
  (bytes) => writeSync((descriptor ??= openWithoutWaiting()), bytes),
  describeLoss,
);
