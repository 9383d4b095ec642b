import { figure } from '../src/report';

export interface Series {
  readonly name: string;
  /** One for each category. */
  readonly values: readonly number[];
}

export interface Panel {
  readonly title: string;
  readonly shape: 'bars' | 'lines';
  readonly axis: string;
  /** A line break in one makes a second line. */
  readonly categories: readonly string[];
  readonly series: readonly Series[];
}

const WIDTH = 880;
const HEIGHT = 320;
const TOP = 68;
const BOTTOM = HEIGHT - 62;
/** From Okabe and Ito's palette, which the colour-blind can tell apart. */
const COLOURS = ['#0072b2', '#e69f00', '#009e73', '#cc79a7'];

const round = (value: number): number => Math.round(value * 10) / 10;

function text(x: number, y: number, content: string, attributes = ''): string {
  const escaped = content.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
  return `<text x="${round(x)}" y="${round(y)}" ${attributes}>${escaped}</text>`;
}

/** A round step that reaches `highest` in at most five. */
function stepFor(highest: number): number {
  const power = 10 ** Math.floor(Math.log10(highest / 5));
  return [1, 2, 5, 10].map((factor) => factor * power).find((step) => 5 * step >= highest)!;
}

function drawPanel(panel: Panel, offset: number, width: number): string[] {
  const { categories, series } = panel;
  const left = offset + 60;
  const span = width - 80;
  const highest = Math.max(...series.flatMap(({ values }) => values)) || 1;
  const step = stepFor(highest);
  const steps = Math.ceil(highest / step);
  const y = (value: number): number => round(BOTTOM - ((BOTTOM - TOP) * value) / (step * steps));
  const x = (index: number): number => round(left + span * ((index + 0.5) / categories.length));

  const parts = [text(offset + 16, 24, panel.title, 'font-size="14" font-weight="600"')];
  for (let line = 0; line <= steps; line++) {
    parts.push(`<path d="M${left} ${y(line * step)}h${round(span)}" stroke="#d8dee4"/>`);
    parts.push(text(left - 8, y(line * step) + 4, figure(line * step), 'text-anchor="end"'));
  }
  categories.forEach((category, index) =>
    category.split('\n').forEach((words, line) => {
      parts.push(text(x(index), BOTTOM + 18 + 14 * line, words, 'text-anchor="middle"'));
    }),
  );
  parts.push(text(left + span / 2, HEIGHT - 12, panel.axis, 'text-anchor="middle"'));

  let legendX = offset + 16;
  series.forEach(({ name, values }, order) => {
    const colour = COLOURS[order % COLOURS.length];
    parts.push(`<rect x="${round(legendX)}" y="35" width="10" height="10" fill="${colour}"/>`);
    parts.push(text(legendX + 15, 44, name));
    legendX += 32 + 6.6 * name.length;
    if (panel.shape === 'lines') {
      const points = values.map((value, index) => `${x(index)},${y(value)}`).join(' ');
      parts.push(`<polyline points="${points}" fill="none" stroke="${colour}" stroke-width="2"/>`);
    }
    const barWidth = round((0.7 * span) / categories.length / series.length);
    values.forEach((value, index) => {
      const barX = round(x(index) + barWidth * (order - series.length / 2));
      parts.push(
        panel.shape === 'lines'
          ? `<circle cx="${x(index)}" cy="${y(value)}" r="3.5" fill="${colour}"/>`
          : `<path d="M${barX} ${BOTTOM}V${y(value)}h${barWidth - 2}V${BOTTOM}z" fill="${colour}"/>`,
      );
    });
  });
  return parts;
}

/** Panels side by side, on their own background so that they read in a dark theme too. */
export function drawChart(panels: readonly Panel[]): string {
  const width = WIDTH / panels.length;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${HEIGHT}" font-family="system-ui, sans-serif" font-size="12" fill="#1f2328">`,
    `<rect width="${WIDTH}" height="${HEIGHT}" rx="6" fill="#fff"/>`,
    ...panels.flatMap((panel, index) => drawPanel(panel, index * width, width)),
    '</svg>\n',
  ].join('\n');
}
