import { kv } from '@fastbft/machine';
import { integer, printLine, printNote, printable, withExamples } from '@fastbft/terminal';
import { ConfigurationError, LIMITS } from '@fastbft/wire';
import { Option } from 'commander';
import type { Command } from 'commander';
import { parseOperation } from '../submit/lines';
import { jsonLine, submitOne, withOperation, withSession } from '../submit/session';
import type { OperationOptions } from '../submit/session';
import { countOption, watchOperation } from '../submit/watching';
import type { WatchingOptions } from '../submit/watching';

interface Options extends OperationOptions {
  readonly valueType?: 'string' | 'json';
  readonly ifMissing?: boolean;
}

interface PageOptions {
  readonly after?: string;
  readonly limit: number;
  readonly reverse?: boolean;
}

interface WatchOptions extends WatchingOptions, PageOptions {
  readonly list?: boolean;
}

const valueOf = (text: string, { valueType }: Options): unknown =>
  valueType === 'json' ? parseOperation(text) : text;

function textOf(op: string, result: unknown): string {
  if (op === 'put' || op === 'append' || op === 'add') return 'OK';
  if (typeof result !== 'string') return jsonLine(result);
  // A pipe gets the value as it is. A terminal would obey any control characters in it.
  return process.stdout.isTTY ? result.split('\n').map(printable).join('\n') : result;
}

async function run(op: string, fields: object, options: Options): Promise<void> {
  const result = await submitOne(kv, { op, ...fields }, options);
  printLine(options.json ? jsonLine(result) : textOf(op, result));
}

function cas(
  key: string,
  first: string,
  second: string | undefined,
  options: Options,
): Promise<void> {
  if ((second === undefined) !== Boolean(options.ifMissing)) {
    throw new ConfigurationError('give KEY EXPECT VALUE, or KEY VALUE with --if-missing');
  }
  const expect = second === undefined ? null : valueOf(first, options);
  return run('cas', { key, expect, value: valueOf(second ?? first, options) }, options);
}

function amountOf(text: string): number | bigint {
  if (!/^[-+]?\d+$/.test(text)) {
    throw new ConfigurationError(`the amount must be an integer, not ${JSON.stringify(text)}`);
  }
  const amount = BigInt(text);
  return Number.isSafeInteger(Number(amount)) ? Number(amount) : amount;
}

/** In quotes if it has a character that would otherwise be lost, or pass for its end. */
const plainText = (text: string): string =>
  jsonLine(text) === `"${text}"` ? text : jsonLine(text);

function listOf(prefix: string | undefined, options: PageOptions): object {
  const { after = null, limit, reverse = false } = options;
  return { op: 'list', prefix: prefix ?? '', after, limit, reverse };
}

async function list(
  prefix: string | undefined,
  options: OperationOptions & PageOptions,
): Promise<void> {
  const operation = listOf(prefix, options);
  const page = (await submitOne(kv, operation, options)) as [key: string, value: unknown][];
  if (options.json) return printLine(jsonLine(page));
  for (const [key, value] of page) printLine(`${plainText(key)}\t${jsonLine(value)}`);
  if (page.length === options.limit)
    printNote('The page is full. For the next, give --after its last key.');
}

function watch(key: string | undefined, options: WatchOptions, command: Command): Promise<void> {
  if (options.list) return watchOperation(kv, listOf(key, options), options, jsonLine);
  if (key === undefined) throw new ConfigurationError('give a key, or --list');
  const stray = ['after', 'limit', 'reverse'].find(
    (name) => command.getOptionValueSource(name) === 'cli',
  );
  if (stray) throw new ConfigurationError(`--${stray} is for --list`);
  return watchOperation(kv, { op: 'get', key }, options, (value) =>
    typeof value === 'string' && !options.json ? plainText(value) : jsonLine(value),
  );
}

const withPage = (command: Command): Command =>
  command
    .option('--after <key>', 'start past this key, the last of the page before')
    .option('--limit <n>', 'the most keys to print', integer(1, LIMITS.page), 100)
    .option('--reverse', 'go from the last key to the first');

const valueTypeOption = (): Option =>
  new Option('--value-type <type>', 'how to read the values given')
    .choices(['string', 'json'])
    .default('string');

export function register(program: Command): void {
  const group = program.command('kv').description('use the key-value machine');
  withExamples(group, 'fastbft kv put colour red', 'fastbft kv get colour');
  const add = (usage: string, description: string, ...examples: string[]): Command =>
    withExamples(
      withOperation(group.command(usage).description(description)),
      ...examples.map((example) => `fastbft kv ${example}`),
    );

  add('get <key>', "print a key's value, or null", 'get colour').action(
    (key: string, options: Options) => run('get', { key }, options),
  );
  add('put <key> <value>', 'set a key', 'put colour red', `put sizes '[1,2]' --value-type json`)
    .addOption(valueTypeOption())
    .action((key: string, value: string, options: Options) =>
      run('put', { key, value: valueOf(value, options) }, options),
    );
  add('delete <key>', 'remove a key, and print whether it existed', 'delete colour').action(
    (key: string, options: Options) => run('delete', { key }, options),
  );
  add('append <key> <text>', 'add to the end of a string', 'append log "one more;"').action(
    (key: string, value: string, options: Options) => run('append', { key, value }, options),
  );
  add(
    'cas <key> <expect> [value]',
    'set a key if it has the expected value, and print whether it did',
    'cas colour red blue',
    'cas owner alice --if-missing',
  )
    .addOption(valueTypeOption())
    .option('--if-missing', 'expect the key to be missing, and take only KEY VALUE')
    .action(cas);
  add(
    'add <key> <amount>',
    'add an integer of up to 128 bits to a key, which counts as 0 if it is missing',
    'add visits 1',
    'add stock -3',
  ).action((key: string, amount: string, options: Options) =>
    run('add', { key, amount: amountOf(amount) }, options),
  );
  withPage(
    add(
      'list [prefix]',
      'print a page of keys and values, in order: all, or those under a prefix that ends in "/"',
      'list',
      'list orders/ --limit 20 --after orders/0419',
    ),
  ).action(list);
  const watching = group
    .command('watch [key]')
    .description("print a key's value, and then each new one, a line each")
    .option('--list', 'take the argument as a prefix, and print each new page of it as JSON')
    .addOption(countOption());
  withExamples(
    withSession(withPage(watching)),
    'fastbft kv watch colour',
    'fastbft kv watch --list orders/ --reverse --limit 5',
  ).action(watch);
}
