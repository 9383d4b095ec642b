import type { Clock } from './ports';

let deferred: (() => void)[] = [];

/** One callback for them all, so that the clients on one connection share one write to it. */
function runDeferred(): void {
  const due = deferred;
  deferred = [];
  let next = 0;
  try {
    while (next < due.length) due[next++]!();
  } finally {
    // One that throws must not take the others with it.
    while (next < due.length) defer(due[next++]!);
  }
}

function defer(run: () => void): void {
  if (deferred.push(run) === 1) setImmediate(runDeferred);
}

export const systemClock: Clock = {
  now: () => performance.now(),
  wall: () => Date.now(),
  after(delayMs, run) {
    const timer = setTimeout(run, delayMs);
    return () => clearTimeout(timer);
  },
  defer,
};
