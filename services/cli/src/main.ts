#!/usr/bin/env node
import { inspect } from 'node:util';
import {
  CommandWithVariables,
  finishNotes,
  finishResults,
  printNote,
  printResult,
  printable,
  standardError,
  standardOutput,
  surviveOutputErrors,
  withExamples,
} from '@fastbft/terminal';
import type { JsonOptions } from '@fastbft/terminal';
import { CommanderError } from 'commander';
import type { Command } from 'commander';
import { description, version } from '../../../package.json';
import * as commands from './commands';
import { errorJson, errorText, isBadUsage } from './error-json';
import { strayVariables } from './stray-variables';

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
    .configureOutput({
      writeOut: (text) => standardOutput.write(text),
      writeErr: (text) => standardError.write(text),
      outputError: (text) => complain(text.replace(/^error: /, '')),
    });
  withExamples(program, 'fastbft demo', 'fastbft dev', 'fastbft kv put colour red');
  for (const register of Object.values(commands)) register(program);
  return program;
}

/** Says in one line what went wrong, and returns the exit code. */
function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : BAD_USAGE;
  complain(errorText(error));
  if (process.env.FASTBFT_DEBUG) printNote(inspect(error));
  return isBadUsage(error) ? BAD_USAGE : FAILURE;
}

/** Resolves to what the command threw, if it did. With `--json`, that is a result too. */
async function run(): Promise<{ error: unknown } | undefined> {
  // A usage error comes before any option has been read.
  let json = process.argv.includes('--json');
  const program = createProgram().hook('preAction', (root, command) => {
    strayVariables(root, command).forEach(complain);
    json = command.opts<JsonOptions>().json === true;
  });
  try {
    await program.parseAsync();
    return undefined;
  } catch (error) {
    // After a result, a second document would spoil the first for its reader.
    if (json && !standardOutput.isUsed) printResult({ json }, { error: errorJson(error) }, '');
    return { error };
  }
}

/** A command is over when its action resolves, whatever a user's machine file has left open. */
async function main(): Promise<void> {
  surviveOutputErrors();
  process.on('uncaughtException', (error) => process.exit(report(error)));
  const thrown = await run();
  await finishResults();
  if (thrown) process.exitCode = report(thrown.error);
  if (standardOutput.failure) {
    complain(
      `the command ran to its end, but its output is cut short: ${standardOutput.failure.message}`,
    );
    process.exitCode ||= FAILURE;
  }
  await finishNotes();
  process.exit();
}

void main();
