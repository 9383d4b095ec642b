import type { Outcome } from '../src/view';
import { html } from './dom';
import type { Child, Tone } from './dom';

export const NOTHING = '–';

/** Whole from 100 up, and otherwise to three significant digits. */
export const figure = (value: number): string =>
  value.toLocaleString(
    'en-US',
    value < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 },
  );

export const milliseconds = (value: number | null): string =>
  value === null ? NOTHING : `${value.toFixed(value < 100 ? 1 : 0)} ms`;

export const clockTime = (timeMs: number): string => new Date(timeMs).toTimeString().slice(0, 8);

/** The tag without its zeros, and the start of the hash. */
export const shortId = (id: string): string => id.slice(0, 16).replace(/^0{1,7}/, '');

export const instanceLink = (id: string): HTMLElement =>
  html('a', { href: `#${id}`, class: 'id', title: id }, shortId(id));

export const keyList = (keys: readonly string[]): Child[] =>
  keys.flatMap((key) => [html('code', {}, key), ' ']);

export const OUTCOME_TONES: Record<Outcome, Tone> = {
  pending: 'grey',
  fast: 'green',
  answered: 'blue',
  recovered: 'amber',
  noop: 'red',
  void: 'red',
  refused: 'red',
};

/** A round step of which at most `count` reach `highest`. */
export function roundStep(highest: number, count: number): number {
  const power = 10 ** Math.floor(Math.log10(highest / count));
  return (
    [1, 2, 5].map((each) => each * power).find((step) => count * step >= highest) ?? 10 * power
  );
}
