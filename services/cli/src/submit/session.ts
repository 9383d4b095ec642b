import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { toJson } from '@fastbft/client';
import { openClient } from '@fastbft/connect';
import type { Client } from '@fastbft/connect';
import { brokerOptionsOf, readCluster, readCredential, writeJsonFile } from '@fastbft/files';
import { prepare } from '@fastbft/machine';
import type { AnyMachine, Prepared } from '@fastbft/machine';
import { integer, printable, withCluster } from '@fastbft/terminal';
import type { ClusterOptions } from '@fastbft/terminal';
import { ConfigurationError, messageOf } from '@fastbft/wire';
import type { Command } from 'commander';

/** What `withSession` adds to a command's options. */
export interface SessionOptions extends ClusterOptions {
  readonly credential?: string;
  readonly timeoutMs: number;
}

/** What `withOperation` adds. */
export interface OperationOptions extends SessionOptions {
  readonly idempotencyKey?: string;
  readonly receipt?: string;
  readonly ordered?: boolean;
}

const DAY_MS = 86_400_000;

export const withSession = (command: Command): Command =>
  withCluster(command)
    .option('--credential <name|file>', "who signs (default: the folder's only one, else admin)")
    .option('--timeout-ms <n>', 'how long to wait for a result', integer(1, DAY_MS), 10_000);

export const withOperation = (command: Command): Command =>
  withSession(command)
    .option(
      '--idempotency-key <key>',
      'makes a repeat get the first outcome, for as long as "fastbft status" says: a day in a new cluster',
    )
    .option('--receipt <file>', 'write the signed replies there, for "fastbft verify"')
    .option('--ordered', 'send it as a command even if it only reads');

/** One line of JSON that keeps bytes and bigints, and cannot steer a terminal. */
export const jsonLine = (value: unknown): string => printable(JSON.stringify(toJson(value)));

export async function withClient<Result>(
  options: SessionOptions,
  machine: AnyMachine | undefined,
  use: (client: Client) => Promise<Result>,
  source?: Parameters<typeof openClient>[1],
): Promise<Result> {
  const { dir, credential, timeoutMs } = options;
  const client = await openClient(
    { dir, credential, timeoutMs, machine, ...brokerOptionsOf(options) },
    source,
  );
  try {
    return await use(client);
  } finally {
    await client.close();
  }
}

export type Checker = (operation: unknown, idempotencyKey: string | undefined) => Prepared;

/**
 * An operation that the client would refuse is bad usage, and needs no broker to be told so. It is
 * checked under the credential that will sign it, since a machine's `keys` may depend on that.
 */
export function checkerFor(machine: AnyMachine, options: SessionOptions): Checker {
  const { name, role } = readCredential(readCluster(options.dir), options.credential).credential;
  const author = { client: name, role, drawNonce: () => crypto.randomUUID() };
  return (operation, idempotencyKey) => {
    try {
      return prepare(machine, operation, { idempotencyKey }, author);
    } catch (error) {
      throw new ConfigurationError(messageOf(error));
    }
  };
}

/** Once the operation has run it is too late to find that its receipt has nowhere to go. */
function checkReceiptPath(path: string): void {
  if (existsSync(path)) throw new ConfigurationError(`${path} exists: give --receipt a new file`);
  if (!existsSync(dirname(path))) {
    throw new ConfigurationError(`there is no folder ${dirname(path)} for --receipt`);
  }
}

export async function submitOne(
  machine: AnyMachine,
  operation: unknown,
  options: OperationOptions,
): Promise<unknown> {
  const { idempotencyKey, ordered, receipt: path } = options;
  checkerFor(machine, options)(operation, idempotencyKey);
  if (path !== undefined) checkReceiptPath(path);
  return withClient(options, machine, async (client) => {
    if (path === undefined) return client.submit(operation, { idempotencyKey, ordered });
    const { result, receipt } = await client.submit(operation, { idempotencyKey, receipt: true });
    try {
      writeJsonFile(path, receipt);
    } catch (error) {
      throw new Error(`the operation ran, but ${messageOf(error)}`, { cause: error });
    }
    return result;
  });
}
