import { integer } from '@fastbft/terminal';
import { Command } from 'commander';
import { surveyReplicas } from '../src/costs';
import { runLoad } from '../src/load';
import { driverOf, preloadTarget, withClients } from '../src/measure';
import { figure } from '../src/report';
import { DEFAULT_LOAD } from '../src/settings';
import { Testbed } from '../src/testbed';
import { createOperation } from '../src/workload';
import { aligned, writeSections } from './publish';
import { describeHardware } from './results';
import { judgeSoak, soakTable } from './soak-verdict';
import type { Lap } from './soak-verdict';
import { CLI } from './stage';

interface Options {
  readonly keys: number;
  readonly operations: number;
  readonly write?: boolean;
}

const LAPS = 10;
const OPERATIONS = 300_000;
const SURVEY_EVERY_MS = 500;
/** A lap that runs slower than this many operations a second has stalled. */
const SLOWEST_RATE = 200;

function runLaps(testbed: Testbed, { keys, operations }: Options): Promise<Lap[]> {
  const operation = createOperation({ ...DEFAULT_LOAD, keys });
  const pace = {
    inFlight: DEFAULT_LOAD.inFlight,
    warmupSeconds: 0,
    seconds: operations / SLOWEST_RATE,
  };
  const ids = testbed.liveReplicas();
  return withClients(testbed, { clients: 1 }, async ([client]) => {
    const laps: Lap[] = [];
    while (laps.length < LAPS) {
      // Memory and disk rise and fall with each epoch, so a lap is judged by its peaks.
      const asked = [surveyReplicas(client, ids)];
      const timer = setInterval(() => asked.push(surveyReplicas(client, ids)), SURVEY_EVERY_MS);
      const shouldStop = (answered: number): boolean => answered >= operations;
      const result = await runLoad([driverOf(client)], operation, pace, { shouldStop });
      clearInterval(timer);
      const statuses = (await Promise.all([...asked, surveyReplicas(client, ids)])).flat();
      if (result.errors > 0)
        throw new Error(`${result.errors} writes failed: ${result.firstError}`);
      if (result.allOperations < operations) throw new Error('the cluster has all but stalled');

      const replicas = ids.map((id) => {
        const own = statuses.filter((status) => status.id === id);
        if (own.length < 2) throw new Error(`replica ${id} stopped answering`);
        const [first, last] = [own[0]!.counters, own.at(-1)!.counters];
        return {
          memoryBytes: Math.max(...own.map(({ rssBytes }) => rssBytes)),
          diskBytes: Math.max(...own.map(({ diskBytes }) => diskBytes)),
          voteBytes: (last.voteBytes - first.voteBytes) / (last.votes - first.votes),
        };
      });
      laps.push({ operationsPerSecond: result.operationsPerSecond, replicas });
      const most = (name: keyof (typeof replicas)[number], unit: number): string =>
        figure(Math.max(...replicas.map((replica) => replica[name])) / unit);
      console.error(
        `${laps.length}/${LAPS} ${figure(result.operationsPerSecond)} ops/s, memory ${most('memoryBytes', 1e6)} MB, disk ${most('diskBytes', 1e6)} MB, vote ${most('voteBytes', 1)} bytes`,
      );
    }
    return laps;
  });
}

async function soak(options: Options): Promise<void> {
  const { keys, operations, write } = options;
  const laps = await Testbed.run({ cli: CLI }, async (testbed) => {
    await preloadTarget(testbed, { ...DEFAULT_LOAD, keys });
    return runLaps(testbed, options);
  });
  const checks = judgeSoak(laps);
  const [keyCount, lapCount] = [keys, operations].map((count) => count.toLocaleString('en-US'));
  const report = `${LAPS} laps of ${lapCount} writes over ${keyCount} keys, on ${describeHardware()}.\n\n${soakTable(checks)}`;
  console.log(await aligned(report));
  if (write ?? (keys === DEFAULT_LOAD.keys && operations === OPERATIONS))
    await writeSections({ soak: report });
  if (checks.some(({ met }) => !met)) process.exitCode = 1;
}

export const command = new Command('npm run soak --')
  .description(`Overwrites the same keys for ${LAPS} laps, and exits 1 if anything grows or slows.`)
  .option('--keys <n>', 'how many keys', integer(1), DEFAULT_LOAD.keys)
  .option('--operations <n>', 'the writes in a lap', integer(1000), OPERATIONS)
  .option('--write', 'update docs/deciding/performance.md, as a run without options does')
  .option('--no-write', 'leave the docs alone')
  .action(soak);
