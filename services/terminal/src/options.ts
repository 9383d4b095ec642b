import type { BrokerOptions } from '@fastbft/files';
import { Command, InvalidArgumentError, Option } from 'commander';
import { LOG_LEVELS } from './logger';
import type { LogLevel } from './logger';

export interface JsonOptions {
  readonly json?: boolean;
}

/** What `withCluster` adds to a command's options. */
export interface ClusterOptions extends BrokerOptions, JsonOptions {
  readonly dir: string;
}

export const withJson = (command: Command): Command =>
  command.option('--json', 'print the result as JSON');

/** Adds what it takes to get into brokers that fastbft did not configure. */
export const withBrokerLogin = (command: Command): Command =>
  command
    .option('--nats-creds <file>', 'a .creds file, for brokers in operator mode')
    .option('--nats-ca <file>', 'the certificates that vouch for the brokers')
    .option('--nats-cert <file>', 'a client certificate to show to the brokers')
    .option('--nats-key <file>', "that certificate's private key")
    .option('--nats-tls-first', 'start with TLS, for brokers that have handshake_first');

/** Adds `--dir`, the options for brokers, and `--json`. */
export const withCluster = (command: Command): Command =>
  withJson(
    withBrokerLogin(
      command
        .option('--dir <folder>', "the cluster's folder", './.fastbft')
        .option('--nats-url <url>', 'the broker to use, in place of the one in the cluster file'),
    ),
  );

/** Ends a command's `--help` with these command lines. */
export const withExamples = (command: Command, ...lines: string[]): Command =>
  command.addHelpText(
    'after',
    `\nExample${lines.length > 1 ? 's' : ''}:\n${lines.map((line) => `  $ ${line}`).join('\n')}`,
  );

/** A parser for an option that takes a whole number. */
export function integer(min: number, max = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    const value = /^\d+$/.test(text) ? Number(text) : NaN;
    if (value >= min && value <= max) return value;
    const range = max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`;
    throw new InvalidArgumentError(`Give a whole number ${range}.`);
  };
}

/** A parser for an option that takes a number, which may have a fraction. */
export function decimal(min: number, max: number): (text: string) => number {
  return (text) => {
    const value = text.trim() === '' ? NaN : Number(text);
    if (value >= min && value <= max) return value;
    throw new InvalidArgumentError(`Give a number from ${min} to ${max}.`);
  };
}

/** Port 0 means any free one. */
export const port = integer(0, 65_535);

export const protocolOption = (): Option =>
  new Option('--protocol <name>', 'how many replicas each tolerated fault takes')
    .choices(['5f+1', '7f+1'])
    .default('5f+1');

/** A command whose options can all come from variables: `--nats-url` is `FASTBFT_NATS_URL`. */
export class CommandWithVariables extends Command {
  override createCommand(name?: string): Command {
    return new CommandWithVariables(name);
  }

  override addOption(option: Option): this {
    const name = `FASTBFT_${option.name().toUpperCase().replaceAll('-', '_')}`;
    const value = process.env[name];
    // Commander would take a switch to be on if its variable is set at all.
    const off = !option.required && !option.optional && /^(0|false|no|off)$/i.test(value ?? '');
    return super.addOption(option.envVar || value === '' || off ? option : option.env(name));
  }
}

export interface LogOptions {
  readonly logLevel: LogLevel;
}

/** Adds `--log-level`, for a command that runs until it is stopped. */
export const withLogLevel = (command: Command, level: LogLevel = 'info'): Command =>
  command.addOption(
    new Option('--log-level <level>', 'the least that is logged')
      .choices(LOG_LEVELS)
      .default(level),
  );
