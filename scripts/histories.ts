// Tests the linearizability checker on Porcupine's public histories: `npm run histories -- DIR`.
// DIR holds the histories and verdicts.tsv, whose rows are a file's name and true or false.
import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { checkLinearizable, kvModel } from '@fastbft/simulator';
import type { KvCall, KvInput } from '@fastbft/simulator';
import { messageOf } from '@fastbft/wire';

interface Line {
  readonly process: string;
  readonly type: string;
  readonly input: KvInput;
  readonly output: unknown;
}

/** Jepsen's log of one register. */
function parseRegisterLine(text: string): Line | undefined {
  const match = /- (\d+)\s+:(\w+)\s+:(read|write|cas)\s+(.*)/.exec(text);
  if (!match) return undefined;
  const [, process = '', type = '', name, argument = ''] = match;
  const [first = null, second] = argument.match(/\d+/g) ?? [];
  const line = { process, type: argument.includes('timed-out') ? 'info' : type };
  const key = 'register';
  if (name === 'read') return { ...line, input: { op: 'get', key }, output: first };
  if (name === 'write') return { ...line, input: { op: 'put', key, value: first }, output: null };
  const input = { op: 'cas', key, expect: first, value: second } as const;
  return { ...line, input, output: type === 'ok' };
}

/** A store of strings, in which a missing key reads as empty. */
function parseStoreLine(text: string): Line | undefined {
  const pattern =
    /:process (\d+), :type :(\w+), :f :(get|put|append), :key "(.*)", :value (?:nil|"(.*)")/;
  const match = pattern.exec(text);
  if (!match) return undefined;
  const [, process = '', type = '', op, key = '', value = ''] = match;
  return { process, type, input: { op, key, value } as KvInput, output: value || null };
}

function readHistory(file: string): KvCall[] {
  const calls: KvCall[] = [];
  const inFlight = new Map<string, number>();
  for (const [atMs, text] of readFileSync(file, 'utf8').trim().split('\n').entries()) {
    const line = parseRegisterLine(text) ?? parseStoreLine(text);
    if (!line) throw new Error(`${file}:${atMs + 1} is not a line of a history`);
    if (line.type === 'invoke') {
      inFlight.set(line.process, calls.push({ input: line.input, startMs: atMs, endMs: null }) - 1);
      continue;
    }
    const index = inFlight.get(line.process);
    if (index === undefined) throw new Error(`${file}:${atMs + 1} answers no call`);
    inFlight.delete(line.process);
    if (line.type !== 'info') calls[index] = { ...calls[index]!, output: line.output, endMs: atMs };
  }
  return calls;
}

function checkFolder(folder: string): boolean {
  const rows = readFileSync(join(folder, 'verdicts.tsv'), 'utf8').trim().split('\n').slice(1);
  const right = rows.filter((row) => {
    const [name = '', truth] = row.trim().split('\t');
    const expected = truth === 'true' ? 'linearizable' : 'not-linearizable';
    const { verdict } = checkLinearizable(readHistory(join(folder, name)), kvModel);
    console.log(`${verdict === expected ? 'right' : 'WRONG'}  ${name}  ${verdict}`);
    return verdict === expected;
  });
  console.log(`${right.length} of ${rows.length} verdicts are right`);
  return rows.length > 0 && right.length === rows.length;
}

try {
  const folder = process.argv[2];
  if (!folder) throw new Error('name the folder of histories: npm run histories -- DIR');
  process.exitCode = checkFolder(resolve(process.env.INIT_CWD ?? '.', folder)) ? 0 : 1;
} catch (error) {
  console.error(messageOf(error));
  process.exitCode = 2;
}
