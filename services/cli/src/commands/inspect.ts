import { printLine, table, withCluster, withExamples } from '@fastbft/terminal';
import type { ClusterOptions } from '@fastbft/terminal';
import type { Command } from 'commander';

interface Options extends ClusterOptions {
  readonly credential?: string;
}

async function inspect(text: string, options: Options): Promise<void> {
  const monitor = await import('@fastbft/monitor');
  const id = monitor.checkId(text);
  const client = await monitor.connectAsAdmin(options);
  const inspection = await monitor.inspectInstance(
    id,
    (question) => client.query(question),
    client,
  );
  await client.close();
  if (!inspection.best && !inspection.execution) process.exitCode = 1;
  if (options.json) return printLine(monitor.printable(JSON.stringify(inspection)));
  const { facts, rows } = monitor.describeInspection(inspection);
  for (const [label, fact] of facts) printLine(`${label.padEnd(12)} ${fact}`);
  printLine(`\n${table(monitor.INSPECTION_HEADING, rows)}`);
}

export function register(program: Command): void {
  const command = program
    .command('inspect')
    .description(
      "tell one command's story: its votes, dependencies and views, and what it waits for",
    )
    .argument('<id>', 'an instance, from "fastbft watch", the monitor or a log')
    .option('--credential <name>', "an admin's credential: a name or a file");
  withExamples(
    withCluster(command),
    'fastbft inspect 00000001-Zr0eN4xq8m1cT7yLw2bVd9KfHs3uGa6PjE5oXiQtC_A',
  ).action(inspect);
}
