import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { drawChart } from './chart';
import type { Check, Row } from './checks';
import { markdownTable, readerOf } from './results';
import type { Results } from './results';
import { ROWS, TABLES } from './rows';
import { CHARTED, STUDIES, goalPanels } from './studies';

/** The commands run from the repository's root, as npm runs them. */
const PAGE = 'docs/deciding/performance.md';
const FOLDER = 'docs/deciding/performance';
const STORED = join(FOLDER, 'results.json');

/** By row or study. Each keeps its own baselines, so that no ratio mixes two runs of the suite. */
export type Parts = Readonly<Record<string, Results>>;
const STORED_VERSION = 2;

/** Gives each of the named rows and studies its share of the results. */
export const partsOf = ({ hardware, trials }: Results, names: readonly string[]): Parts =>
  Object.fromEntries(
    [...ROWS, ...STUDIES]
      .filter(({ name }) => names.includes(name))
      .map((part) => [
        part.name,
        { hardware, trials: Object.fromEntries(part.trials.map((each) => [each, trials[each]!])) },
      ]),
  );

/** A row whose operations failed has not met its goal, however fast the others were. */
export function judgeRow(row: Row, results: Results): Check[] {
  const runs = row.trials.flatMap((trial) => results.trials[trial] ?? []);
  const errors = runs.reduce((sum, run) => sum + (run.errors ?? 0), 0);
  return row
    .checks(readerOf(results))
    .map((check) =>
      errors > 0 ? { ...check, result: `${check.result}; ${errors} failed`, met: false } : check,
    );
}

/** Those of the rows that have been measured, and on what. */
export function goalTable(all: readonly Row[], parts: Parts): string {
  const rows = all.filter(({ name }) => parts[name]);
  const table = markdownTable(
    ['Row', 'Work', 'fastbft', 'Beside', 'Result', 'Goal', 'Met'],
    rows.flatMap((row) =>
      judgeRow(row, parts[row.name]!).map(({ measured, beside, result, goal, met }, index) => [
        ...(index === 0 ? [`\`${row.name}\``, row.work] : ['', '']),
        ...[measured, beside, result, goal, met === null ? '' : met ? 'yes' : '**no**'],
      ]),
    ),
  );
  const machines = new Set(rows.map(({ name }) => parts[name]!.hardware));
  const notes = [...machines].map((hardware) => {
    const own = rows.filter(({ name }) => parts[name]!.hardware === hardware);
    const names = own.map(({ name }) => `\`${name}\``).join(', ');
    return `${machines.size > 1 ? `${names}: measured` : 'Measured'} on ${hardware}.`;
  });
  return [table, ...notes].join('\n\n');
}

/** Replaces what stands between `<!-- name -->` and `<!-- /name -->`. */
export function replaceSection(page: string, name: string, content: string): string {
  const [opening, closing] = [`<!-- ${name} -->`, `<!-- /${name} -->`];
  const [start, end] = [page.indexOf(opening), page.indexOf(closing)];
  if (start < 0 || end < start) throw new Error(`${PAGE} lacks ${opening} and then ${closing}`);
  return `${page.slice(0, start)}${opening}\n\n${content}\n\n${page.slice(end)}`;
}

export const aligned = async (markdown: string): Promise<string> =>
  (await import('prettier')).format(markdown, { parser: 'markdown' });

async function writeFormatted(filepath: string, text: string): Promise<void> {
  const { format, resolveConfig } = await import('prettier');
  writeFileSync(filepath, await format(text, { ...(await resolveConfig(filepath)), filepath }));
}

export async function writeSections(sections: Record<string, string>): Promise<void> {
  const page = Object.entries(sections).reduce(
    (text, [name, content]) => replaceSection(text, name, content),
    readFileSync(PAGE, 'utf8'),
  );
  await writeFormatted(PAGE, page);
}

function readStored(): Parts {
  if (!existsSync(STORED)) return {};
  const stored = JSON.parse(readFileSync(STORED, 'utf8')) as { version: number; parts: Parts };
  if (stored.version === STORED_VERSION) return stored.parts;
  throw new Error(`${STORED} is of version ${stored.version}, and not ${STORED_VERSION}`);
}

function chart(name: string, panels: Parameters<typeof drawChart>[0]): string {
  writeFileSync(join(FOLDER, `${name}.svg`), drawChart(panels));
  return `\n\n![${panels.map(({ title }) => title).join('; ')}](performance/${name}.svg)`;
}

/** Bars from different processors would mislead, so then there is no chart. */
function goalChart(parts: Parts): string {
  const charted = CHARTED.flatMap((name) => parts[name] ?? []);
  const hardware = charted[0]?.hardware ?? '';
  if (charted.filter((part) => part.hardware === hardware).length < CHARTED.length) {
    rmSync(join(FOLDER, 'goals.svg'), { force: true });
    return '';
  }
  const trials = Object.fromEntries(charted.flatMap((part) => Object.entries(part.trials)));
  return chart('goals', goalPanels(readerOf({ hardware, trials })));
}

/** Writes the runs, tables and charts of these rows and studies, and leaves the others as they are. */
export async function publish(fresh: Parts): Promise<void> {
  const parts = { ...readStored(), ...fresh };
  mkdirSync(FOLDER, { recursive: true });
  const rounded = (_: string, value: unknown): unknown =>
    typeof value === 'number' && !Number.isInteger(value) ? Number(value.toPrecision(4)) : value;
  await writeFormatted(STORED, JSON.stringify({ version: STORED_VERSION, parts }, rounded));

  const sections: Record<string, string> = {};
  for (const [name, rows] of Object.entries(TABLES)) {
    if (!rows.some((row) => fresh[row.name])) continue;
    sections[name] = goalTable(rows, parts) + (name === 'goals' ? goalChart(parts) : '');
  }
  for (const { name, table, panels } of STUDIES) {
    const results = fresh[name];
    if (!results) continue;
    const read = readerOf(results);
    const drawn = panels ? chart(name, panels(read)) : '';
    sections[name] = `${table(read)}\n\nMeasured on ${results.hardware}.${drawn}`;
  }
  await writeSections(sections);
}
