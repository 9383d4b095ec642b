import {
  RACE_HOP_MS,
  ROUTES,
  countMessageDelays,
  measureRaces,
  measureRegions,
} from '@fastbft/simulator';
import type { Region, Route, Spread } from '@fastbft/simulator';
import { printResult, table } from '@fastbft/terminal';
import type { JsonOptions } from '@fastbft/terminal';

export interface LatencyOptions extends JsonOptions {
  readonly rounds: number;
}

const PROTOCOLS = ['5f+1', '7f+1'] as const;
const POLICIES = ['union', 'noop'] as const;

function show(spread: Spread | null): string {
  if (!spread) return '-';
  const [least, median, most] = [spread.least, spread.median, spread.most].map(Math.round);
  return least === most ? `${median}` : `${median} (${least} to ${most})`;
}

export function showLatency(options: LatencyOptions): void {
  const bursts = Math.ceil(options.rounds / 5);
  const results = PROTOCOLS.map((protocol) => ({
    protocol,
    messageDelays: countMessageDelays(protocol, options.rounds),
    ownKeysMs: measureRegions(protocol, 'own', bursts),
    sharedKeyMs: measureRegions(protocol, 'shared', bursts),
  }));
  const delays = (Object.keys(ROUTES) as Route[]).map((route) => [
    ROUTES[route],
    ...results.map(({ messageDelays }) => show(messageDelays[route])),
  ]);
  const regions = (Object.keys(results[0]!.ownKeysMs) as Region[]).map((region) => [
    region,
    ...results.map(({ ownKeysMs }) => show(ownKeysMs[region])),
    ...results.map(({ sharedKeyMs }) => show(sharedKeyMs[region])),
  ]);
  const races = POLICIES.map((onRefuted) => ({
    onRefuted,
    ...measureRaces(onRefuted, 2 * options.rounds),
  }));
  const text = [
    "Message delays from the client's send until every correct replica has committed: median (range)",
    table(['', '5f+1, n=6', '7f+1, n=8'], delays),
    'Milliseconds from submit to result, with replicas and clients in five regions: median (range)\n' +
      'Delays are modelled as 1.5 times the great circle at 200 km/ms, and processing takes no time.',
    table(
      ['client', '5f+1, own keys', '7f+1, own keys', '5f+1, one key', '7f+1, one key'],
      regions,
    ),
    'Milliseconds until two clients that write one key at once both have results: median (range)\n' +
      `Under 5f+1, with ${RACE_HOP_MS.least} to ${RACE_HOP_MS.most} ms a hop.`,
    table(
      ['onRefuted', 'all races', 'races with a refutation', 'how many'],
      races.map(({ onRefuted, all, refuted }) => [
        onRefuted,
        show(all),
        show(refuted),
        `${refuted?.samples ?? 0} of ${all.samples}`,
      ]),
    ),
  ];
  printResult(options, { results, races }, text.join('\n\n'));
}
