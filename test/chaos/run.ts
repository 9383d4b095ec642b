// Faults on real processes under concurrent clients: `npm run chaos -- --minutes 10`.
import { randomInt } from 'node:crypto';
import { appendFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { decimal, integer, protocolOption } from '@fastbft/terminal';
import { messageOf } from '@fastbft/wire';
import type { Protocol } from '@fastbft/wire';
import { Command } from 'commander';
import { scratchFolder } from '../support/processes';
import { CHANGES } from './changes';
import { runChaos } from './chaos';

const { minutes, seed, replicas, protocol, onlyChanges } = new Command('npm run chaos --')
  .option('--minutes <n>', 'for how long', decimal(0, 24 * 60), 10)
  .option(
    '--seed <n>',
    'fixes the choice of faults, but not their timing',
    integer(0),
    randomInt(1e6),
  )
  .option('--replicas <n>', 'how many replicas', integer(1, 64))
  .option('--only-changes', 'leave out the faults that make no change')
  .addOption(protocolOption())
  .parse()
  .opts<{
    minutes: number;
    seed: number;
    replicas?: number;
    protocol: Protocol;
    onlyChanges?: boolean;
  }>();

const startMs = performance.now();
const elapsed = (): string => `${((performance.now() - startMs) / 1000).toFixed(0).padStart(4)} s`;

const logFolder = scratchFolder();
const logPath = join(logFolder, 'replicas.log');
const log = (line: string): void => appendFileSync(logPath, `${line}\n`);

console.error(`seed ${seed}`);
runChaos({
  seed,
  replicas,
  protocol,
  durationMs: minutes * 60_000,
  faultMs: 8000,
  kinds: onlyChanges ? CHANGES : undefined,
  onLine: log,
  onFault(fault, { acknowledged }) {
    log(JSON.stringify({ time: new Date(), fault }));
    console.error(`${elapsed()}  ${String(acknowledged).padStart(7)} acknowledged  ${fault}`);
  },
}).then(
  (report) => {
    rmSync(logFolder, { recursive: true });
    console.log(JSON.stringify(report, null, 2));
    console.error(
      `${elapsed()}  nothing lost or doubled; the history is linearizable; all agree, the watchers too`,
    );
  },
  (error: unknown) => {
    console.error(`${elapsed()}  FAILED with seed ${seed}: ${messageOf(error)}`);
    console.error(`The replicas' logs are in ${logPath}`);
    process.exit(1);
  },
);
