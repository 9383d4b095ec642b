import { kv } from '@fastbft/machine';
import { printLine, printable, withExamples } from '@fastbft/terminal';
import { ConfigurationError } from '@fastbft/wire';
import { Option } from 'commander';
import type { Command } from 'commander';
import { parseOperation } from '../submit/lines';
import { jsonLine, submitOne, withOperation } from '../submit/session';
import type { OperationOptions } from '../submit/session';

interface Options extends OperationOptions {
  readonly valueType?: 'string' | 'json';
  readonly ifMissing?: boolean;
}

const valueOf = (text: string, { valueType }: Options): unknown =>
  valueType === 'json' ? parseOperation(text) : text;

function textOf(op: string, result: unknown): string {
  if (op === 'put' || op === 'append') return 'OK';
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
}
