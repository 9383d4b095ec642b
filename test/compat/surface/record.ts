import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

export const RECORD = join(__dirname, 'record');

export type List = 'exports' | 'commands' | 'routes' | 'metrics';

const REQUIRES = ' requires ';
const pathOf = (list: List): string => join(RECORD, `${list}.txt`);

export const readList = (list: List): string[] =>
  existsSync(pathOf(list)) ? readFileSync(pathOf(list), 'utf8').split('\n').filter(Boolean) : [];

export function addToList(list: List, lines: readonly string[]): void {
  const all = new Set([...readList(list), ...lines]);
  writeFileSync(pathOf(list), `${[...all].sort().join('\n')}\n`);
}

/** What is offered may only grow, and what a recorded command requires may only shrink. */
export function breaksInList(recorded: readonly string[], today: readonly string[]): string[] {
  const gone = recorded.filter((line) => !line.includes(REQUIRES) && !today.includes(line));
  const demanded = today.filter(
    (line) => !recorded.includes(line) && recorded.includes(line.split(REQUIRES)[0]!),
  );
  return [...gone.map((line) => `gone: ${line}`), ...demanded.map((line) => `new: ${line}`)];
}
