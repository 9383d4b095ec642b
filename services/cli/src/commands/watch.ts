import {
  integer,
  printNote,
  printResult,
  standardOutput,
  untilStopped,
  withCluster,
  withExamples,
} from '@fastbft/terminal';
import type { ClusterOptions } from '@fastbft/terminal';
import { ConfigurationError, bodySchemas } from '@fastbft/wire';
import type { Command } from 'commander';

interface Options extends ClusterOptions {
  readonly credential?: string;
  readonly instance?: string;
  readonly type?: string;
  readonly all?: boolean;
  readonly operations?: boolean;
  readonly count?: number;
}

function checkTypes(text: string): string[] {
  const known = [...Object.keys(bodySchemas), 'Handover', 'event', 'rejected'];
  const types = text.split(',');
  const unknown = types.find((type) => !known.includes(type));
  if (unknown === undefined) return types;
  throw new ConfigurationError(`there is no type "${unknown}": choose from ${known.join(', ')}`);
}

async function watch(options: Options): Promise<void> {
  const monitor = await import('@fastbft/monitor');
  const types = options.type === undefined ? undefined : checkTypes(options.type);
  const instance = options.instance === undefined ? undefined : monitor.checkId(options.instance);
  const choice = {
    instance,
    all: options.all || types !== undefined,
    operations: options.operations,
  };
  const client = await monitor.connectAsAdmin(options);
  await monitor.followHandovers(client);
  const { bus } = client.link;
  const generations = new monitor.Generations(client.link);
  let left = options.count ?? Infinity;
  let skipped = 0;

  const finished = new Promise<void>((finish) => {
    const show = (subject: string, bytes: Uint8Array): void => {
      if (left === 0) return;
      if (standardOutput.isBehind) return void skipped++;
      const sighting = monitor.sight(subject, bytes, generations, choice);
      if (types && !types.includes(sighting.kind === 'message' ? sighting.type : sighting.kind))
        return;
      if (skipped > 0)
        printNote(`Skipped ${skipped} messages, since the output is not read fast enough.`);
      skipped = 0;
      printResult(options, sighting, monitor.sightingLine(sighting));
      if (--left === 0) finish();
    };
    for (const pattern of monitor.watchedSubjects(client.cluster, choice))
      bus.subscribe(pattern, show);
  });
  client.on('disconnected', () =>
    printNote('Lost the broker. Messages are missed until it is back.'),
  );
  client.on('generation', ({ number }) => printNote(`Generation ${number} has begun.`));
  const stopped = untilStopped();
  await bus.flush();
  printNote(`Watching cluster "${client.cluster.name}".`);
  const end = await Promise.race([finished, stopped, standardOutput.ended, client.closed]);
  await client.close();
  if (end instanceof Error) throw end;
}

export function register(program: Command): void {
  const command = program
    .command('watch')
    .description("decode the cluster's live traffic and events, a line each")
    .option('--credential <name>', "an admin's credential: a name or a file")
    .option('--instance <id>', 'only the messages of this instance')
    .option('--type <types>', 'only these, with commas between: message types, "event", "rejected"')
    .option('--all', 'also messages about no instance, such as heartbeats')
    .option('--operations', "show requests' operations, with their values, and rejections")
    .option('--count <n>', 'stop after this many lines', integer(1));
  withExamples(
    withCluster(command),
    'fastbft watch',
    'fastbft watch --type Request --operations',
    'fastbft watch --type event --json',
  ).action(watch);
}
