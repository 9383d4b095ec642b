import { PATHS } from '@fastbft/simulator';
import type { Constraints, Path, Plan, SeedResult, Summary } from '@fastbft/simulator';
import { table } from '@fastbft/terminal';

/** The options that, with a seed, fix a run. */
export const flagsOf = ({ replicas, protocol, onRefuted, format, long }: Constraints): string[] => [
  ...(long ? ['--long'] : []),
  ...(replicas === undefined ? [] : ['--replicas', `${replicas}`]),
  ...(protocol === undefined ? [] : ['--protocol', protocol]),
  ...(onRefuted === undefined ? [] : ['--on-refuted', onRefuted]),
  ...(format === undefined ? [] : ['--format', `${format}`]),
];

export const replayCommand = (seed: number, constraints: Constraints): string =>
  ['fastbft sim --seeds', seed, ...flagsOf(constraints), '--trace'].join(' ');

export function describePlan({ seed, plan }: { seed: number; plan: Plan }): string[] {
  const { replicas, protocol, onRefuted, format, epochCommands, epoch, siege, gstDeltas } = plan;
  return [
    `seed ${seed}: n=${replicas}, ${protocol}, onRefuted ${onRefuted}, format ${format}, ` +
      `${epochCommands} commands a tag, GST at ${gstDeltas}Δ`,
    ...(epoch
      ? [
          `${epoch.keys} keys and ${epoch.bytes} bytes a tag, idempotencySpan ${epoch.idempotencySpan}`,
        ]
      : []),
    ...plan.byzantine.map(
      ({ id, behaviour }) => `r${id} is Byzantine: ${[behaviour].flat().join(', ') || 'no lies'}`,
    ),
    ...(siege ? [`it ends in a siege: ${[siege.clients, siege.replicas].flat().join(', ')}`] : []),
    ...plan.unlucky.map((id) => `r${id} has a failing disk`),
    ...plan.changes.flatMap(({ options: { add, remove, ...settings }, unlucky }, number) => [
      `generation ${number + 1} adds [${add}], removes [${remove}] and sets ${JSON.stringify(settings)}`,
      ...unlucky.map((id) => `r${id} has a failing disk`),
    ]),
    ...(plan.reads ? [`clients read directly, and start ${plan.reads.watchers} watchers`] : []),
    ...(plan.actorsOverBus ? ["each node's actors mail each other through a bus"] : []),
    ...(plan.ownVerifiers ? ['each node has a verifier of its own'] : []),
  ];
}

export const describeVerdict = ({ seed, violation }: SeedResult): string =>
  violation
    ? `seed ${seed} violates ${violation.property}: ${violation.detail}`
    : `seed ${seed}: no violation`;

export function describeSummary(summary: Summary, seconds: number, options: Constraints): string {
  const { seeds, commands, epochs, messages, violations, failures } = summary;
  const count = (value: number): string => value.toLocaleString('en-US');
  const clusters = Object.entries(summary.clusters)
    .sort(([a], [b]) => a.localeCompare(b, 'en', { numeric: true }))
    .map(([cluster, runs]) => [cluster, count(runs)]);
  const paths = Object.entries(summary.paths).map(([path, runs]) => [
    PATHS[path as Path],
    runs > 0 ? count(runs) : 'not reached',
  ]);
  return [
    table(['cluster', 'seeds'], clusters),
    table(['path', 'seeds'], paths),
    ...failures.map(
      (failure) => `${describeVerdict(failure)}\n  replay: ${replayCommand(failure.seed, options)}`,
    ),
    `${count(seeds)} seed${seeds === 1 ? '' : 's'}, ${count(commands)} commands, ` +
      `${count(epochs)} epochs and ` +
      `${count(messages)} messages in ${seconds.toFixed(1)} s ` +
      `(${(seeds / seconds).toFixed(1)} seeds/s): ` +
      (violations === 0 ? 'no violation' : `${count(violations)} with a violation`),
  ].join('\n\n');
}
