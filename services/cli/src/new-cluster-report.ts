import type { NewCluster } from '@fastbft/backup';
import { printResult, printable } from '@fastbft/terminal';
import type { JsonOptions } from '@fastbft/terminal';
import { formatOf } from '@fastbft/wire';

export function printNewCluster(options: JsonOptions, made: NewCluster): void {
  const { cluster, seeded, keptAs } = made;
  const { id: clusterId, machine, genesis } = cluster;
  const format = formatOf(cluster);
  const lines = [
    `This folder now holds cluster ${clusterId}, which runs ${JSON.stringify(machine.name)} version ${machine.version} in format ${format}.`,
    seeded.length > 0 ? `Seeded replica ${seeded.join(', ')}.` : 'No replica has its key here.',
    `The old cluster file and data are kept, with "${keptAs}" in their names.`,
    ...(seeded.length < cluster.n ? ["Run the same command on each other replica's host."] : []),
    'Give the new cluster.json to every client, and start the replicas.',
  ];
  const result = { clusterId, machine, format, genesis, seeded, keptAs };
  printResult(options, result, lines.map(printable).join('\n'));
}
