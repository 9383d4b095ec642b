import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { drawChart } from './chart';
import { markdownTable, readerOf } from './results';
import type { Results } from './results';
import { ROWS } from './rows';
import type { Row } from './rows';
import { STUDIES, goalPanels } from './studies';

/** The commands run from the repository's root, as npm runs them. */
const PAGE = 'docs/deciding/performance.md';
const FOLDER = 'docs/deciding/performance';
const STORED = join(FOLDER, 'results.json');

export const hasAll = (results: Results, { trials }: { trials: readonly string[] }): boolean =>
  trials.every((trial) => results.trials[trial]?.length);

/** A row whose operations failed has not met its goal, however fast the others were. */
export function judgeRow(row: Row, results: Results): ReturnType<Row['checks']> {
  const runs = row.trials.flatMap((trial) => results.trials[trial] ?? []);
  const errors = runs.reduce((sum, run) => sum + (run.errors ?? 0), 0);
  return row
    .checks(readerOf(results))
    .map((check) =>
      errors > 0 ? { ...check, result: `${check.result}; ${errors} failed`, met: false } : check,
    );
}

export const goalTable = (rows: readonly Row[], results: Results): string =>
  markdownTable(
    ['Row', 'Work', 'fastbft', 'Beside', 'Result', 'Goal', 'Met'],
    rows.flatMap((row) =>
      judgeRow(row, results).map(({ measured, beside, result, goal, met }, index) => [
        ...(index === 0 ? [`\`${row.name}\``, row.work] : ['', '']),
        ...[measured, beside, result, goal, met ? 'yes' : '**no**'],
      ]),
    ),
  );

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

/** Stored runs of the other trials are kept, unless they are from other hardware. */
function withStored(fresh: Results): Results {
  const stored = existsSync(STORED) ? (JSON.parse(readFileSync(STORED, 'utf8')) as Results) : fresh;
  if (stored.version !== 1) throw new Error(`${STORED} is of a newer version than this benchmark`);
  return stored.hardware === fresh.hardware
    ? { ...fresh, trials: { ...stored.trials, ...fresh.trials } }
    : fresh;
}

/** Writes the runs, the charts and the page's tables. */
export async function publish(fresh: Results): Promise<void> {
  const results = withStored(fresh);
  const read = readerOf(results);
  const chart = (name: string, panels: Parameters<typeof drawChart>[0]): string => {
    writeFileSync(join(FOLDER, `${name}.svg`), drawChart(panels));
    return `\n\n![${panels.map(({ title }) => title).join('; ')}](performance/${name}.svg)`;
  };
  mkdirSync(FOLDER, { recursive: true });
  const rounded = (_: string, value: unknown): unknown =>
    typeof value === 'number' && !Number.isInteger(value) ? Number(value.toPrecision(4)) : value;
  await writeFormatted(STORED, JSON.stringify(results, rounded));

  const rows = ROWS.filter((row) => hasAll(results, row));
  const sections: Record<string, string> = {
    hardware: `Measured on ${results.hardware}. [results.json](performance/results.json) has every run.`,
    goals:
      goalTable(rows, results) +
      (rows.length === ROWS.length ? chart('goals', goalPanels(read)) : ''),
  };
  for (const study of STUDIES) {
    sections[study.name] = hasAll(results, study)
      ? study.table(read) + (study.panels ? chart(study.name, study.panels(read)) : '')
      : `Run \`npm run bench -- --only ${study.name} --write\` to measure this.`;
  }
  await writeSections(sections);
}
