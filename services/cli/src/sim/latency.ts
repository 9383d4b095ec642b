import { ROUTES, countMessageDelays, measureRegions } from '@fastbft/simulator';
import type { Region, Route, Spread } from '@fastbft/simulator';
import type { JsonOptions } from '../options';
import { printResult, table } from '../output';

export interface LatencyOptions extends JsonOptions {
  readonly rounds: number;
}

const PROTOCOLS = ['5f+1', '7f+1'] as const;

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
  const text = [
    "Message delays from the client's send until every correct replica has committed: median (range)",
    table(['', '5f+1, n=6', '7f+1, n=8'], delays),
    'Milliseconds from submit to result, with replicas and clients in five regions: median (range)\n' +
      'Delays are modelled as 1.5 times the great circle at 200 km/ms, and processing takes no time.',
    table(
      ['client', '5f+1, own keys', '7f+1, own keys', '5f+1, one key', '7f+1, one key'],
      regions,
    ),
  ];
  printResult(options, { results }, text.join('\n\n'));
}
