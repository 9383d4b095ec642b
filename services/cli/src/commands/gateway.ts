import type { Client } from '@fastbft/connect';
import { loadAnyVersion, readCluster, readTextFile } from '@fastbft/files';
import { GATEWAY_DEFAULTS, checkExposure, outdated, startGateway } from '@fastbft/gateway';
import {
  createLogger,
  port,
  printResult,
  untilStopped,
  withExamples,
  withLogLevel,
} from '@fastbft/terminal';
import type { LogOptions } from '@fastbft/terminal';
import { Option } from 'commander';
import type { Command } from 'commander';
import { withClient, withSession } from '../submit/session';
import type { SessionOptions } from '../submit/session';

interface Options extends SessionOptions, LogOptions {
  readonly host: string;
  readonly port: number;
  readonly token?: string;
  readonly tokenFile?: string;
  readonly machine?: string;
}

async function serve(client: Client, options: Options): Promise<void> {
  const log = await createLogger('gateway', options.logLevel);
  client.on('disconnected', ({ url }) => log.warn({ url }, 'lost the broker'));
  client.on('reconnected', ({ url }) => log.info({ url }, 'connected to a broker'));
  client.on('error', ({ message }) => log.warn(message));
  client.on('warning', ({ message }) => log.warn(message));
  for (const warning of client.link.bus.expiryWarnings) log.warn(warning);
  client.on('disagreement', ({ id, replicas }) => log.warn({ id, replicas }, 'replies differ'));
  client.on('generation', ({ number }) => {
    log.info({ generation: number }, 'has followed the cluster to a new generation');
    void outdated(client).then((fault) => fault && log.error(fault));
  });
  const stopped = untilStopped();
  const onError = (error: unknown): void => log.error({ err: error }, 'a request failed');
  const onWarning = (message: string): void => log.warn(message);
  const gateway = await startGateway({ ...options, client, onError, onWarning });
  printResult(options, { url: gateway.url }, `The gateway is listening on ${gateway.url}`);
  const cause = await Promise.race([stopped, client.closed]);
  await gateway.close();
  if (typeof cause === 'object') throw cause;
}

async function gateway(options: Options): Promise<void> {
  const { tokenFile } = options;
  const token = tokenFile === undefined ? options.token : readTextFile(tokenFile).trim();
  checkExposure(options.host, token);
  const machine = await loadAnyVersion(readCluster(options.dir), options.machine);
  await withClient(options, machine, (client) => serve(client, { ...options, token }), {
    file: options.machine,
  });
}

export function register(program: Command): void {
  const token = new Option('--token <token>', 'the same, best given as a variable');
  const command = program
    .command('gateway')
    .description('serve the cluster over HTTP, under one credential')
    .option(
      '--host <address>',
      'where to listen; only loopback without a token',
      GATEWAY_DEFAULTS.host,
    )
    .option('--port <n>', 'the port, or 0 for any', port, GATEWAY_DEFAULTS.port)
    .option('--token-file <file>', 'the bearer token that callers must send')
    .addOption(token.conflicts('tokenFile'))
    .option('--machine <file>', "the machine's file (default: the one in the cluster file)");
  withExamples(
    withLogLevel(withSession(command)),
    'fastbft gateway',
    'fastbft gateway --host 0.0.0.0 --token-file token.txt --credential shop',
  ).action(gateway);
}
