import type { Overview, Sample } from '../src/view';
import { html, legend, svg } from './dom';
import type { Tone } from './dom';
import { NOTHING, figure, roundStep } from './format';

interface Series {
  readonly name: string;
  readonly tone: Tone;
  readonly of: (sample: Sample) => number | null;
}

interface Chart {
  readonly title: string;
  readonly unit: string;
  /** The first gives the headline figure. */
  readonly series: readonly [Series, ...Series[]];
  readonly top?: number;
  /** For a figure that can jump a thousandfold, which would flatten the rest of its line. */
  readonly isLogarithmic?: boolean;
}

function percent(part: number | null, rest: number | null): number | null {
  const all = (part ?? 0) + (rest ?? 0);
  return all > 0 ? (100 * (part ?? 0)) / all : null;
}

const fastPercent = (sample: Sample): number | null =>
  percent(sample.fastPerSecond, sample.recoveredPerSecond);

const directPercent = (sample: Sample): number | null =>
  percent(sample.directReadsPerSecond, sample.orderedReadsPerSecond);

const allPerSecond = ({ operationsPerSecond, directReadsPerSecond }: Sample): number | null =>
  operationsPerSecond === null ? null : operationsPerSecond + (directReadsPerSecond ?? 0);

const CHARTS: readonly Chart[] = [
  {
    title: 'Throughput',
    unit: 'operations a second',
    series: [
      { name: 'all', tone: 'blue', of: allPerSecond },
      { name: 'in commands', tone: 'violet', of: (sample) => sample.operationsPerSecond },
    ],
  },
  {
    title: 'Latency',
    unit: 'ms from request to f+1 replies',
    isLogarithmic: true,
    series: [
      { name: 'median', tone: 'violet', of: (sample) => sample.medianMs },
      { name: 'slowest sampled', tone: 'amber', of: (sample) => sample.slowestMs },
    ],
  },
  {
    title: 'Fast commits',
    unit: '% of all commits',
    series: [{ name: 'without recovery', tone: 'green', of: fastPercent }],
    top: 100,
  },
  {
    title: 'Direct reads',
    unit: '% of all reads',
    series: [{ name: 'without a command', tone: 'green', of: directPercent }],
    top: 100,
  },
];

const [WIDTH, LEFT, TOP, BOTTOM] = [420, 36, 8, 92];
/** The chart grows to the longest of these as the samples come. */
const SPANS_SECONDS = [30, 60, 120, 300];
const MAX_GAP_MS = 2500;
const HEADLINE_AGE_MS = 5000;

type Point = readonly [timeMs: number, value: number];

const pointsOf = (samples: readonly Sample[], { of }: Series): Point[] =>
  samples.flatMap((sample) => {
    const value = of(sample);
    return value === null ? [] : [[sample.timeMs, value] as const];
  });

/** A line must not bridge a time in which nothing was measured. */
function unbrokenRuns(points: readonly Point[]): Point[][] {
  const runs: Point[][] = [];
  points.forEach((point, at) => {
    if (point[0] - (points[at - 1]?.[0] ?? -Infinity) > MAX_GAP_MS) runs.push([]);
    runs.at(-1)!.push(point);
  });
  return runs;
}

interface Scale {
  readonly rules: readonly number[];
  /** From 0 at the bottom to 1 at the top. */
  readonly heightOf: (value: number) => number;
}

const LEAST_ON_LOG_SCALE = 0.1;
const MAX_LOG_RULES = 5;

function scaleOf({ top, isLogarithmic }: Chart, values: readonly number[]): Scale {
  if (!isLogarithmic || values.length === 0) {
    const step = roundStep(top ?? Math.max(1, ...values), 2);
    return { rules: [0, step, 2 * step], heightOf: (value) => value / (2 * step) };
  }
  const powerOf = (value: number): number => Math.log10(Math.max(value, LEAST_ON_LOG_SCALE));
  const lowest = Math.floor(powerOf(Math.min(...values)));
  const decades = Math.max(1, Math.ceil(powerOf(Math.max(...values))) - lowest);
  const rules = Array.from({ length: decades + 1 }, (_, at) => 10 ** (lowest + at));
  return {
    rules: rules.filter((_, at) => rules.length <= MAX_LOG_RULES || at % 2 === 0),
    heightOf: (value) => (powerOf(value) - lowest) / decades,
  };
}

function plot(chart: Chart, { samples, timeMs }: Overview): SVGElement {
  const ageSeconds = (timeMs - (samples[0]?.timeMs ?? timeMs)) / 1000;
  const span = SPANS_SECONDS.find((each) => each >= ageSeconds) ?? SPANS_SECONDS.at(-1)!;
  const shown = samples.filter((sample) => sample.timeMs >= timeMs - span * 1000);
  const lines = chart.series.map((series) => pointsOf(shown, series));
  const scale = scaleOf(
    chart,
    lines.flat().map(([, value]) => value),
  );
  const x = (atMs: number): number => WIDTH - ((WIDTH - LEFT) * (timeMs - atMs)) / (span * 1000);
  const y = (value: number): number => BOTTOM - (BOTTOM - TOP) * scale.heightOf(value);

  const rules = scale.rules.flatMap((value) => [
    svg('path', { class: 'rule', d: `M${LEFT} ${y(value)}H${WIDTH}` }),
    svg(
      'text',
      { class: 'end', x: LEFT - 6, y: y(value) + 4 },
      value.toLocaleString('en-US', { notation: 'compact' }),
    ),
  ]);
  const curves = chart.series.flatMap(({ tone }, order) =>
    unbrokenRuns(lines[order]!).flatMap((run) => {
      const d = `M${run.map(([atMs, value]) => `${x(atMs)} ${y(value)}`).join('L')}`;
      const area = `${d}V${BOTTOM}H${x(run[0]![0])}z`;
      return [
        run.length === 1
          ? svg('circle', { class: `dot ${tone}`, cx: x(run[0]![0]), cy: y(run[0]![1]), r: 3 })
          : svg('path', { class: `curve ${tone}`, d }),
        order === 0 && svg('path', { class: `area ${tone}`, d: area }),
      ];
    }),
  );
  return svg(
    'svg',
    {
      viewBox: `0 0 ${WIDTH} ${BOTTOM + 18}`,
      role: 'img',
      'aria-label': `${chart.title} over time`,
    },
    ...rules,
    ...curves.reverse(),
    svg('text', { x: LEFT, y: BOTTOM + 16 }, span < 60 ? `${span} s ago` : `${span / 60} min ago`),
    svg('text', { class: 'end', x: WIDTH, y: BOTTOM + 16 }, 'now'),
  );
}

export function chartCards(overview: Overview): HTMLElement[] {
  return CHARTS.map((chart) => {
    const last = pointsOf(overview.samples, chart.series[0]).at(-1);
    const headline =
      last && overview.timeMs - last[0] < HEADLINE_AGE_MS ? figure(last[1]) : NOTHING;
    const names = chart.series.map(({ name, tone }) => [name, tone] as const);
    return html(
      'div',
      { class: 'card' },
      html('div', { class: 'heading' }, html('h2', {}, chart.title), legend(names)),
      html('p', { class: 'figure' }, html('span', {}, headline), html('small', {}, chart.unit)),
      plot(chart, overview),
    );
  });
}
