import { constants } from 'node:os';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
/** npm passes Ctrl-C on to a script that has had it from the terminal already. */
const ECHO_MS = 500;

let first: Promise<NodeJS.Signals> | undefined;

/** What `untilStopped` gave, or undefined in a command that never called it. */
export const stopSignal = (): Promise<NodeJS.Signals> | undefined => first;

/** Resolves at the first Ctrl-C or SIGTERM, so that the caller can clean up. A second one exits. */
export function untilStopped(): Promise<NodeJS.Signals> {
  return (first ??= new Promise((resolve) => {
    let firstAtMs: number | undefined;
    for (const signal of SIGNALS) {
      process.on(signal, () => {
        firstAtMs ??= performance.now();
        if (performance.now() - firstAtMs > ECHO_MS) process.exit(128 + constants.signals[signal]);
        resolve(signal);
      });
    }
  }));
}
