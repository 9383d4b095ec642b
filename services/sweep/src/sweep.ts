import { setImmediate as yieldToEvents } from 'node:timers/promises';
import { spawnChild } from '@fastbft/nats';
import { PATHS, Summary, Trace, runSeed } from '@fastbft/simulator';
import type { Constraints, SeedResult } from '@fastbft/simulator';
import { printLine, printNote, printResult } from '@fastbft/terminal';
import type { JsonOptions } from '@fastbft/terminal';
import { ConfigurationError, faultsTolerated } from '@fastbft/wire';
import { SingleBar } from 'cli-progress';
import { describePlan, describeSummary, describeVerdict, flagsOf, replayCommand } from './report';

export interface SeedRange {
  readonly first: number;
  readonly last: number;
}

export interface SweepOptions extends Constraints, JsonOptions {
  readonly seeds: SeedRange;
  readonly jobs: number;
  readonly allPaths?: boolean;
  readonly trace?: 'text' | 'full' | 'mermaid';
  readonly instance?: string;
  /** Set for the processes that `--jobs` starts. */
  readonly eachSeed?: boolean;
}

type Collect = (result: SeedResult) => void;

/** With this much room, a seed's objects mostly die before a collection has to move them. */
const YOUNG_HEAP = '--max-semi-space-size=64';

export async function simulate(options: SweepOptions): Promise<void> {
  if (options.replicas !== undefined) faultsTolerated(options.replicas, options.protocol ?? '5f+1');
  if (options.eachSeed) return runHere(options, (result) => printLine(JSON.stringify(result)));
  return options.trace || options.instance ? trace(options) : sweep(options);
}

async function sweep(options: SweepOptions): Promise<void> {
  const summary = new Summary(options.long);
  const startMs = performance.now();
  const bar = new SingleBar({
    format: '{bar} {value}/{total} seeds, {violations} violations, {eta_formatted} left',
    clearOnComplete: true,
    etaBuffer: 200,
    // In a log there is a line now and then in place of the bar.
    noTTYOutput: true,
    notTTYSchedule: 30_000,
    // It changes no setting of the terminal, so Ctrl-C leaves none to restore.
    linewrap: true,
  });
  bar.start(options.seeds.last - options.seeds.first + 1, 0, { violations: 0 });
  try {
    await (options.jobs > 1 ? runInChildren : runHere)(options, (result) => {
      summary.add(result);
      bar.update(summary.seeds, { violations: summary.violations });
    });
  } finally {
    bar.stop();
  }
  const seconds = (performance.now() - startMs) / 1000;
  const failures = summary.failures.map((failure) => ({
    ...failure,
    replay: replayCommand(failure.seed, options),
  }));
  printResult(
    options,
    { ...summary, failures, seconds },
    describeSummary(summary, seconds, options),
  );

  const unreached = options.allPaths ? summary.unreached : [];
  for (const path of unreached) printNote(`no seed reached: ${PATHS[path]}`);
  if (summary.violations > 0 || unreached.length > 0) process.exitCode = 1;
}

async function runHere(options: SweepOptions, collect: Collect): Promise<void> {
  for (let seed = options.seeds.first; seed <= options.seeds.last; seed++) {
    collect(runSeed(seed, options));
    await yieldToEvents();
  }
}

async function runInChildren(options: SweepOptions, collect: Collect): Promise<void> {
  const { first, last } = options.seeds;
  const share = Math.ceil((last - first + 1) / options.jobs);
  const onLine = (line: string): void => {
    if (line.startsWith('{"seed":')) collect(JSON.parse(line) as SeedResult);
  };
  const children = Array.from({ length: Math.ceil((last - first + 1) / share) }, (_, index) => {
    const from = first + index * share;
    const seeds = `${from}..${Math.min(last, from + share - 1)}`;
    const command = [process.argv[1]!, 'sim', '--each-seed', '--seeds', seeds, ...flagsOf(options)];
    return spawnChild(process.execPath, [YOUNG_HEAP, ...process.execArgv, ...command], { onLine });
  });
  await Promise.all(
    children.map(async (child) => {
      const { code, signal } = await child.exited;
      if (code === 0) return;
      throw new Error(`a job ended with ${signal ?? `code ${code}`}: ${child.lines.at(-1)}`);
    }),
  );
}

function trace(options: SweepOptions): void {
  const { first, last } = options.seeds;
  if (first !== last) throw new ConfigurationError('a trace is of one seed: give --seeds N');
  let recorded: Trace | undefined;
  const result = runSeed(first, options, (simulation) => void (recorded = new Trace(simulation)));
  const filter = { full: options.trace === 'full', instance: options.instance };
  const verdict = describeVerdict(result);
  const comments = [...describePlan(result), verdict].map((line) => `  %% ${line.split('\n')[0]}`);
  const lines =
    options.trace === 'mermaid'
      ? [...recorded!.diagram(filter), ...comments]
      : [...describePlan(result), '', ...recorded!.lines(filter), '', verdict];
  printResult(options, { ...result, trace: lines }, lines.join('\n'));
  if (result.violation) process.exitCode = 1;
}
