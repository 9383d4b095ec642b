import { port, printResult, untilStopped, withCluster, withExamples } from '@fastbft/terminal';
import type { ClusterOptions } from '@fastbft/terminal';
import type { Command } from 'commander';

interface Options extends ClusterOptions {
  readonly credential?: string;
  readonly host: string;
  readonly port: number;
  readonly allowHost?: string;
}

async function monitor(options: Options): Promise<void> {
  const { startMonitor } = await import('@fastbft/monitor');
  const { url, close } = await startMonitor({
    ...options,
    allowedHosts: options.allowHost?.split(','),
  });
  const stopped = untilStopped();
  printResult(options, { url }, `The monitor is at ${url}`);
  await stopped;
  await close();
}

export function register(program: Command): void {
  const command = program
    .command('monitor')
    .description('serve a read-only live page about the cluster')
    .option('--credential <name>', "an admin's credential: a name or a file")
    .option('--host <address>', 'where to listen; the page has no login', '127.0.0.1')
    .option('--port <n>', 'the port, or 0 for any free one', port, 4280)
    .option('--allow-host <names>', 'host names by which browsers reach it, with commas between');
  withExamples(withCluster(command), 'fastbft monitor', 'fastbft monitor --port 8080').action(
    monitor,
  );
}
