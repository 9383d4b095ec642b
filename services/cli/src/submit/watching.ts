import { onlyReads } from '@fastbft/machine';
import type { AnyMachine } from '@fastbft/machine';
import { integer, printLine, printNote, standardOutput, untilStopped } from '@fastbft/terminal';
import { ConfigurationError } from '@fastbft/wire';
import { Option } from 'commander';
import { checkerFor, withClient } from './session';
import type { SessionOptions } from './session';

export interface WatchingOptions extends SessionOptions {
  readonly count?: number;
}

export const countOption = (): Option =>
  new Option('--count <n>', 'stop watching after this many results').argParser(integer(1));

/** Prints each new result of an operation, until the count, a signal or the end of the output. */
export async function watchOperation(
  machine: AnyMachine,
  operation: unknown,
  options: WatchingOptions,
  lineOf: (result: unknown) => string,
): Promise<void> {
  if (!onlyReads(checkerFor(machine, options)(operation, undefined))) {
    throw new ConfigurationError('only an operation that declares no write can be watched');
  }
  await withClient(options, machine, async (client) => {
    client.on('disconnected', () => printNote('Lost the broker. The last result may be stale.'));
    client.on('reconnected', () => printNote('Reached a broker again.'));
    const stop = new AbortController();
    const stopped = Promise.race([untilStopped(), standardOutput.ended]).then(() => stop.abort());
    let left = options.count ?? Infinity;
    for await (const result of client.watch(operation, { signal: stop.signal })) {
      printLine(lineOf(result));
      if (--left === 0) return;
      if (standardOutput.isBehind) await Promise.race([standardOutput.drained(), stopped]);
    }
  });
}
