import { writeFileSync } from 'node:fs';
import { decimal, integer } from '@fastbft/terminal';
import { Command } from 'commander';
import { figure, percent } from '../src/report';
import { DEFAULT_LOAD } from '../src/settings';
import { etcdVersion } from './etcd';
import { aligned, goalTable, judgeRow, partsOf, publish } from './publish';
import { describeHardware, readerOf } from './results';
import type { Results, Run } from './results';
import { ROWS, TABLES } from './rows';
import { runStage } from './stage';
import { STUDIES } from './studies';
import { STAGES } from './trials';
import type { Stage, Trial } from './trials';

interface Options {
  readonly only?: string;
  readonly runs: number;
  readonly seconds?: number;
  readonly warmupSeconds?: number;
  readonly keys?: number;
  readonly write?: boolean;
  readonly out?: string;
  readonly list?: boolean;
}

const RUNS = 3;
const NAMES = [...ROWS, ...STUDIES].map(({ name }) => name);
const CHOICES = [...Object.keys(TABLES), ...NAMES].join(', ');

function chosenNames(only: string | undefined): string[] {
  const names = only
    ?.split(',')
    .flatMap((name) => (Object.hasOwn(TABLES, name) ? TABLES[name]!.map((row) => row.name) : name));
  const unknown = names?.find((name) => !NAMES.includes(name));
  if (unknown === undefined) return names ?? NAMES;
  throw new Error(`there is no row "${unknown}": choose from ${CHOICES}`);
}

/** The `fastbft bench` command that runs the same trial alone. */
function commandFor({ cluster, preload }: Stage, { load, dead }: Trial): string {
  const defaults = new Map<string, unknown>(Object.entries(DEFAULT_LOAD));
  const flags = Object.entries({ ...cluster, ...load, dead })
    .filter(([name, value]) => value !== defaults.get(name))
    .map(([name, value]) => {
      const flag = `--${name.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`)}`;
      return value === true ? flag : `${flag} ${value}`;
    });
  return ['fastbft bench', ...flags, ...(preload ? [] : ['--no-preload'])].join(' ');
}

function describeRun(run: Run): string {
  const { operationsPerSecond, latencyMs, fastShare, perOperation, errors, firstError } = run;
  return [
    operationsPerSecond !== undefined && `${figure(operationsPerSecond)} ops/s`,
    latencyMs && `median ${figure(latencyMs.p50)} ms, p99 ${figure(latencyMs.p99)} ms`,
    typeof run.directShare === 'number' && `${percent(run.directShare)} direct`,
    typeof fastShare === 'number' && `${percent(fastShare)} fast`,
    perOperation &&
      `CPU ${figure(perOperation.replicaCpuUs)} + ${figure(perOperation.clientCpuUs)} µs`,
    !latencyMs && run.busiestCpuShare !== undefined && `${percent(run.busiestCpuShare)} of a core`,
    errors && `${errors} FAILED: ${firstError}`,
  ]
    .filter(Boolean)
    .join(', ');
}

async function bench(options: Options): Promise<void> {
  const { only, runs, seconds, warmupSeconds, keys, write, out, list } = options;
  const names = chosenNames(only);
  const rows = ROWS.filter(({ name }) => names.includes(name));
  const studies = STUDIES.filter(({ name }) => names.includes(name));
  const wanted = new Set([...rows, ...studies].flatMap(({ trials }) => trials));
  const stages = STAGES.map((stage) => ({
    ...stage,
    trials: stage.trials.filter(({ name }) => wanted.has(name)),
  })).filter(({ trials }) => trials.length > 0);
  if (list) {
    for (const stage of stages) {
      for (const trial of stage.trials.filter(({ system }) => system === 'fastbft')) {
        console.log(`${trial.name.padEnd(20)} ${commandFor(stage, trial)}`);
      }
    }
    return;
  }
  const overrides = {
    ...(seconds && { seconds }),
    ...(warmupSeconds && { warmupSeconds }),
    ...(keys && { keys }),
  };
  const isInFull = runs >= RUNS && Object.keys(overrides).length === 0;
  if (write && !isInFull) {
    throw new Error(
      `the page promises ${RUNS} full runs: drop --write, or --runs, --seconds, --warmup-seconds and --keys`,
    );
  }

  const needsEtcd = [...wanted].some((name) => name.endsWith('/etcd'));
  const hardware = describeHardware() + (needsEtcd ? `, etcd ${etcdVersion()}` : '');
  const results: Results = { hardware, trials: {} };
  const record = ({ name }: Trial, seed: number, run: Run): void => {
    (results.trials[name] ??= []).push(run);
    console.error(`${seed}/${runs} ${name.padEnd(20)} ${describeRun(run)}`);
    if (out) writeFileSync(out, `${JSON.stringify(results)}\n`);
  };
  // Each run has a seed of its own, which is the same for both systems.
  const seeds = Array.from({ length: runs }, (_, index) => index + 1);
  for (const stage of stages.filter(({ isKept }) => isKept)) {
    await runStage(stage, seeds, overrides, record);
  }
  for (const seed of seeds) {
    for (const stage of stages.filter(({ isKept }) => !isKept)) {
      await runStage(stage, [seed], overrides, record);
    }
  }

  const parts = partsOf(results, names);
  const tables = studies.map((study) => study.table(readerOf(results)));
  tables.push(rows.length > 0 ? goalTable(rows, parts) : `Measured on ${hardware}.`);
  console.log(await aligned(tables.join('\n\n')));
  if (write ?? (!only && isInFull)) await publish(parts);
  const hasFailures = Object.values(results.trials)
    .flat()
    .some(({ errors }) => errors);
  const isMissed = rows.some((row) => judgeRow(row, results).some(({ met }) => met === false));
  if (hasFailures || isMissed) process.exitCode = 1;
}

export const command = new Command('npm run bench --')
  .description('Measures fastbft beside etcd and the network. It exits 1 if a goal is missed.')
  .option('--only <rows>', `some of these, with commas between: ${CHOICES}`)
  .option('--runs <n>', 'how many runs to take the median of', integer(1, 99), RUNS)
  .option('--seconds <n>', 'how long to measure each trial (default: 2 to 22)', decimal(0.1, 3600))
  .option('--warmup-seconds <n>', 'how long each warm-up lasts', decimal(0.1, 3600))
  .option('--keys <n>', `how many keys (default: ${DEFAULT_LOAD.keys})`, integer(1))
  .option('--write', 'put what was run in docs/deciding/performance.md, as a full run does')
  .option('--no-write', 'leave the docs alone')
  .option('--out <file>', 'also write every run to this file, as JSON')
  .option('--list', 'print the "fastbft bench" command for each trial, and run nothing')
  .action(bench);
