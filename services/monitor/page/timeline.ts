import type { InstanceView, TimelineEntry } from '../src/view';
import { legend, svg } from './dom';
import type { Tone } from './dom';
import { figure, milliseconds, roundStep } from './format';

const [WIDTH, LEFT, RIGHT, LANE] = [640, 44, 620, 20];

const KINDS: readonly (readonly [name: string, tone: Tone, types: readonly string[]])[] = [
  ['request', 'grey', ['Request', 'Forward']],
  ['fast vote', 'blue', ['FastVote']],
  ['recovery', 'amber', ['Status', 'Validate', 'ValidateOk', 'Propose', 'ViewChange', 'NewView']],
  ['recovery vote', 'violet', ['Vote', 'Commit']],
  ['reply', 'green', ['Reply']],
  ['refusal', 'red', ['Refusal', 'Void', 'Forgotten']],
];

const toneOf = ({ type }: TimelineEntry): Tone =>
  KINDS.find(([, , types]) => types.includes(type))?.[1] ?? 'grey';

export const timelineLegend = ({ timeline }: InstanceView): HTMLElement =>
  legend(
    KINDS.filter(([, tone]) => timeline.some((entry) => toneOf(entry) === tone)).map(
      ([name, tone]) => [name, tone],
    ),
  );

/** A lane for each sender, with a dot where each of its messages passed the broker. */
export function timelineChart({ timeline, replicas }: InstanceView): SVGElement {
  // A sender may have left the cluster since.
  const senders = timeline.map(({ from }) => from).filter((from) => /^r\d+$/.test(from));
  const lanes = ['client', ...new Set([...replicas.map(({ id }) => `r${id}`), ...senders])];
  const lastMs = Math.max(1, ...timeline.map(({ offsetMs }) => offsetMs));
  const step = roundStep(lastMs, 8);
  const steps = Math.ceil(lastMs / step);
  const x = (offsetMs: number): number => LEFT + ((RIGHT - LEFT) * offsetMs) / (step * steps);
  const y = (lane: number): number => LANE * (lane + 0.5);
  const bottom = LANE * lanes.length;

  const rules = lanes.flatMap((name, lane) => [
    svg('text', { x: 0, y: y(lane) + 4 }, name),
    svg('path', { class: 'rule', d: `M${LEFT} ${y(lane)}H${RIGHT}` }),
  ]);
  const ticks = Array.from({ length: steps + 1 }, (_, at) =>
    svg('text', { class: 'middle', x: x(at * step), y: bottom + 12 }, `${figure(at * step)} ms`),
  );
  const dots = timeline.map((entry) => {
    const { type, from, to, view, offsetMs, summary } = entry;
    const words = `${milliseconds(offsetMs)}: ${type} to ${to}${view > 0 ? `, view ${view}` : ''}\n${summary}`;
    const cy = y(Math.max(0, lanes.indexOf(from)));
    return svg(
      'circle',
      { class: `dot ${toneOf(entry)}`, cx: x(offsetMs), cy, r: 5.5 },
      svg('title', {}, words),
    );
  });
  return svg(
    'svg',
    { viewBox: `0 0 ${WIDTH} ${bottom + 16}`, role: 'img', 'aria-label': 'Message timeline' },
    ...rules,
    ...ticks,
    ...dots,
  );
}
