import type { JsonOptions } from './options';
import { standardError } from './standard-error';
import { standardOutput } from './standard-output';

export const printLine = (text = ''): void => standardOutput.write(`${text}\n`);

/** Says something beside the result, on standard error. */
export const printNote = (text: string): void => standardError.write(`${text}\n`);

/** Prints a command's result: `value` on one line with `--json`, and otherwise `text`. */
export const printResult = ({ json }: JsonOptions, value: unknown, text: string): void =>
  printLine(json ? printable(JSON.stringify(value)) : text);

/** Keeps others' text from breaking a line or steering the terminal. */
export const printable = (text: string): string =>
  text
    .replace(/\s*\n\s*/g, ' ')
    .replace(
      /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu,
      (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
    );

/** Lines up rows under a heading. */
export function table(heading: readonly string[], rows: readonly (string | number)[][]): string {
  const cells = [heading, ...rows].map((row) => row.map((cell) => printable(String(cell))));
  const widths = heading.map((_, at) => Math.max(...cells.map((row) => row[at]?.length ?? 0)));
  return cells
    .map((row) => row.map((cell, at) => cell.padEnd(widths[at] ?? 0)).join('  '))
    .map((line) => line.trimEnd())
    .join('\n');
}
