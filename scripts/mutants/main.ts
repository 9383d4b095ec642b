// Shows that the simulator's checks can fail: breaks one rule at a time, and looks for a seed or
// else a written schedule that notices. `npm run mutants -- [--seeds N] [PART-OF-A-NAME...]`
import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { messageOf } from '@fastbft/wire';
import { MUTANTS } from './all';
import { mutant } from './mutant';
import type { Mutant } from './mutant';
import { Trial } from './trial';

type Finding = 'seeds' | 'schedule' | 'survived';

const MAX_JOBS = 8;

async function judge(
  trial: Trial,
  seeds: number,
  { name, schedule: file }: Mutant,
): Promise<[Finding, string]> {
  // The schedules that are named for its rule come first, since a whole file can take a minute.
  const label = /^P\d+/.exec(name)?.[0];
  for (const rule of file ? new Set([label, undefined]) : []) {
    const [meant] = await trial.failingSchedules(file, rule);
    if (meant) return ['schedule', `schedule: ${meant}`];
  }
  const seed = await trial.firstFailingSeed(seeds);
  if (seed) return ['seeds', seed];
  const [schedule] = await trial.failingSchedules();
  return schedule ? ['schedule', `schedule: ${schedule}`] : ['survived', 'NOT CAUGHT'];
}

async function main(scratch: string): Promise<boolean> {
  const { values, positionals } = parseArgs({
    options: { seeds: { type: 'string', default: '300' } },
    allowPositionals: true,
  });
  if (!/^\d+$/.test(values.seeds)) throw new Error('--seeds takes a whole number');
  const seeds = Number(values.seeds);
  const chosen = MUTANTS.filter(
    ({ name }) => positionals.length === 0 || positionals.some((part) => name.includes(part)),
  );
  if (chosen.length === 0) throw new Error(`no mutant is named like ${positionals.join(', ')}`);

  const root = realpathSync(join(__dirname, '../..'));
  const control = mutant('nothing broken (the control)');
  const queue = [control, ...chosen].map((each) => ({
    each,
    trial: new Trial(root, mkdtempSync(join(scratch, 'trial-')), each),
  }));
  const width = Math.max(...queue.map(({ each }) => each.name.length));
  const counts = { seeds: 0, schedule: 0, survived: 0 };
  let isControlClean = false;
  const work = async (): Promise<void> => {
    for (let next; (next = queue.shift());) {
      const [finding, evidence] = await judge(next.trial, seeds, next.each);
      if (next.each === control) isControlClean = finding === 'survived';
      else counts[finding]++;
      const text = next.each === control && isControlClean ? 'passes' : evidence;
      console.log(`${next.each.name.padEnd(width)}  ${text}`);
    }
  };
  await Promise.all(Array.from({ length: Math.min(availableParallelism(), MAX_JOBS) }, work));

  console.log(
    `\n${chosen.length} mutants: ${counts.seeds} caught by seeds 1..${seeds}, ` +
      `${counts.schedule} by a written schedule, ${counts.survived} not caught`,
  );
  if (!isControlClean) console.log('The control fails too, so this shows nothing: mend it first.');
  return isControlClean && counts.survived === 0;
}

const scratch = mkdtempSync(join(tmpdir(), 'fastbft-mutants-'));
process.on('exit', () => rmSync(scratch, { recursive: true, force: true }));
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
main(scratch).then(
  (passed) => process.exit(passed ? 0 : 1),
  (error: unknown) => {
    console.error(messageOf(error));
    process.exit(2);
  },
);
