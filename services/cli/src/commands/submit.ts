import { toJson } from '@fastbft/client';
import type { Client } from '@fastbft/connect';
import { loadAnyVersion, readCluster } from '@fastbft/files';
import { printLine, printable, standardOutput, withExamples } from '@fastbft/terminal';
import { ConfigurationError } from '@fastbft/wire';
import { Option } from 'commander';
import type { Command } from 'commander';
import { errorJson, errorText } from '../error-json';
import { submitLines } from '../submit/bulk';
import type { LineOutcome } from '../submit/bulk';
import { isJson, parseLines, parseOperation, readInput } from '../submit/lines';
import type { Line } from '../submit/lines';
import { checkerFor, jsonLine, submitOne, withClient, withOperation } from '../submit/session';
import type { OperationOptions } from '../submit/session';
import { countOption, watchOperation } from '../submit/watching';
import type { WatchingOptions } from '../submit/watching';

interface Options extends OperationOptions, WatchingOptions {
  readonly watch?: boolean;
  readonly file?: string;
  readonly machine?: string;
}

function formatOutcome(outcome: LineOutcome): string {
  const { line } = outcome;
  if ('result' in outcome) return JSON.stringify({ line, result: toJson(outcome.result) });
  return JSON.stringify({ line, error: errorJson(outcome.error) });
}

async function submitAll(
  client: Client,
  lines: readonly Line[],
  { ordered }: Options,
): Promise<void> {
  const { SingleBar } = await import('cli-progress');
  // It draws on standard error, and only if that is a terminal.
  const bar = new SingleBar({ format: '{bar} {value}/{total} operations', clearOnComplete: true });
  // Results that go to the same terminal would tear the bar, so they wait until it is gone.
  const held: string[] | undefined = process.stdout.isTTY ? [] : undefined;
  let succeeded = 0;
  let answered = 0;
  let firstFault: string | undefined;
  bar.start(lines.length, 0);
  for await (const outcome of submitLines(client, lines, ordered)) {
    if ('result' in outcome) succeeded++;
    else firstFault ??= `line ${outcome.line}: ${errorText(outcome.error)}`;
    const text = printable(formatOutcome(outcome));
    if (held) held.push(text);
    else printLine(text);
    bar.update(++answered);
    if (standardOutput.isBehind) await standardOutput.drained();
  }
  bar.stop();
  for (const text of held ?? []) printLine(text);
  if (firstFault === undefined) return;
  const next = lines[answered];
  const rest = next ? `, and those from line ${next.line} on were not submitted` : '';
  throw new Error(`${succeeded} of ${lines.length} operations succeeded${rest}; ${firstFault}`);
}

/** The file of operations that the arguments name, or undefined if `json` is the operation. */
function inputPath(json: string | undefined, { file }: Options): string | undefined {
  if (json !== undefined && file !== undefined) {
    throw new ConfigurationError('give an operation or --file, not both');
  }
  if (json !== undefined) {
    // Broken JSON is told from a file's name by how it starts.
    return isJson(json) || /^\s*['"[{]/.test(json) ? undefined : json;
  }
  if (file !== undefined || !process.stdin.isTTY) return file ?? '-';
  throw new ConfigurationError('give an operation as JSON, or JSON Lines with --file or a pipe');
}

async function submit(json: string | undefined, options: Options, command: Command): Promise<void> {
  // FASTBFT_COUNT may be set for "fastbft watch".
  if (command.getOptionValueSource('count') === 'cli' && !options.watch) {
    throw new ConfigurationError('--count is for --watch');
  }
  const path = inputPath(json, options);
  if (options.watch && path !== undefined) {
    throw new ConfigurationError('--watch is for one operation, given as the argument');
  }
  const machine = await loadAnyVersion(readCluster(options.dir), options.machine);
  if (options.watch) return watchOperation(machine, parseOperation(json!), options, jsonLine);
  if (path === undefined) {
    return printLine(jsonLine(await submitOne(machine, parseOperation(json!), options)));
  }
  if (options.receipt !== undefined) {
    throw new ConfigurationError('--receipt is for one operation, given as the argument');
  }
  const lines = parseLines(
    await readInput(path),
    checkerFor(machine, options),
    options.idempotencyKey,
  );
  await withClient(options, machine, (client) => submitAll(client, lines, options));
}

export function register(program: Command): void {
  const command = program
    .command('submit')
    .description('submit one operation, or a file of them, to any machine')
    .argument('[json]', 'the operation, or a JSON Lines file (default: standard input)')
    .option('--file <file>', 'read operations from this JSON Lines file')
    .option('--machine <file>', "the machine's file (default: the one in the cluster file)")
    .addOption(
      new Option('--watch', 'print each new result of an operation that only reads').conflicts([
        'idempotencyKey',
        'receipt',
        'ordered',
      ]),
    )
    .addOption(countOption());
  withExamples(
    withOperation(command),
    `fastbft submit '{"op":"put","key":"colour","value":"red"}'`,
    `fastbft submit --watch '{"op":"get","key":"colour"}'`,
    'fastbft submit --file operations.jsonl --idempotency-key import-7',
  ).action(submit);
}
