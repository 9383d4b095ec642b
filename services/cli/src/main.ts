#!/usr/bin/env node
import { CommandWithVariables, printNote, printable, withExamples } from '@fastbft/terminal';
import { messageOf } from '@fastbft/wire';
import { CommanderError } from 'commander';
import type { Command } from 'commander';
import { description, version } from '../../../package.json';
import * as commands from './commands';

const FAILURE = 1;
const BAD_USAGE = 2;

const complain = (message: string): void => printNote(`fastbft: ${printable(message.trim())}`);

function createProgram(): Command {
  // Commands inherit these settings when they are added.
  const program = new CommandWithVariables('fastbft')
    .description(description)
    .version(version)
    .enablePositionalOptions()
    .exitOverride()
    .configureHelp({ sortSubcommands: true })
    .configureOutput({ outputError: (text) => complain(text.replace(/^error: /, '')) });
  withExamples(program, 'fastbft demo', 'fastbft dev', 'fastbft kv put colour red');
  for (const register of Object.values(commands)) register(program);
  return program;
}

/** Says in one line what went wrong, and returns the exit code. */
function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : BAD_USAGE;
  complain(messageOf(error));
  if (process.env.FASTBFT_DEBUG) console.error(error);
  // By its code and not its class, since a machine file has a copy of the library of its own.
  return (error as { code?: unknown } | null)?.code === 'CONFIGURATION' ? BAD_USAGE : FAILURE;
}

const drained = (stream: NodeJS.WriteStream): Promise<unknown> =>
  new Promise((resolve) => stream.write('', resolve));

/** A command is over when its action resolves, whatever a user's machine file has left open. */
async function main(): Promise<void> {
  // A reader such as `head` may leave early, which is no failure.
  process.stdout.on('error', (error: NodeJS.ErrnoException) =>
    process.exit(error.code === 'EPIPE' ? 0 : report(error)),
  );
  process.on('uncaughtException', (error) => process.exit(report(error)));
  try {
    await createProgram().parseAsync();
  } catch (error) {
    process.exitCode = report(error);
  }
  await Promise.all([drained(process.stdout), drained(process.stderr)]);
  process.exit();
}

void main();
