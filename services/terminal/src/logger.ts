import type { Logger } from 'pino';
import { printNote, printable } from './output';

export const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

/** JSON lines on standard error. They are written at once if that takes no wait, so the last survive a crash. */
export async function createLogger(name: string, level: LogLevel = 'info'): Promise<Logger> {
  const { default: pino } = await import('pino');
  return pino(
    {
      name,
      level,
      base: { pid: process.pid },
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
      redact: ['*.seed', '*.nkeySeed', '*.token'],
    },
    { write: (line) => printNote(printable(line.trimEnd())) },
  );
}
