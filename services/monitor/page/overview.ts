import type { Health, InstanceSummary, NoticeView, Overview, ReplicaView } from '../src/view';
import { badge, cell, empty, html, table } from './dom';
import type { Child, Tone } from './dom';
import {
  NOTHING,
  OUTCOME_TONES,
  clockTime,
  figure,
  instanceLink,
  keyList,
  milliseconds,
} from './format';

const HEALTH_TONES: Record<Health, Tone> = {
  healthy: 'green',
  'wrong clock': 'amber',
  'slow disk': 'amber',
  behind: 'amber',
  rejoining: 'amber',
  diverged: 'red',
  'cut off': 'red',
  down: 'red',
};
const NOTICE_TONES = new Map<string, Tone>([
  ['checkpoint', 'blue'],
  ['generation', 'green'],
  ['machineMissing', 'red'],
  ['view', 'amber'],
  ['noop', 'amber'],
  ['transfer', 'violet'],
  ['rejoining', 'violet'],
  ['diverged', 'red'],
  ['damaged', 'red'],
  ['crashed', 'red'],
  ['twin', 'red'],
  ['misbehaviour', 'red'],
]);

/** The cluster's state in a few words. A replica that is proven faulty uses up one of the f. */
export function conditionOf({
  cluster: { n, f },
  connected,
  replicas,
  evidence,
}: Overview): [string, Tone] {
  if (!connected) return ['The monitor has lost its broker', 'red'];
  const isAccused = (id: number): boolean => evidence.some(({ replica }) => replica === id);
  const healthy = replicas.filter(
    ({ id, health }) => health === 'healthy' && !isAccused(id),
  ).length;
  if (healthy === n) return [`All ${n} replicas healthy`, 'green'];
  const diverged = replicas.filter(({ health }) => health === 'diverged').length;
  if (diverged > f)
    return [`${diverged} of ${n} replicas have diverged: is the machine deterministic?`, 'red'];
  const count = `${healthy} of ${n} replicas healthy`;
  const spare = healthy - (n - f);
  if (spare < 0) return [`${count}: a quorum needs ${n - f}`, 'red'];
  return [`${count}: ${spare === 0 ? 'none' : spare} to spare`, 'amber'];
}

export function replicaCard({ id, health, figures }: ReplicaView, isAccused: boolean): HTMLElement {
  const facts = figures && [
    [
      'Checkpoint',
      `${figures.stable}${figures.stateHash ? ` · ${figures.stateHash.slice(0, 6)}` : ''}`,
    ],
    [
      'Lag',
      figures.lagEpochs === 0
        ? 'none'
        : `${figures.lagEpochs} epoch${figures.lagEpochs > 1 ? 's' : ''}`,
    ],
    ['Unfinished', figure(figures.unfinished)],
    [
      'CPU, memory',
      `${figures.cpuShare === null ? NOTHING : `${Math.round(100 * figures.cpuShare)}%`}, ${Math.round(figures.memoryBytes / 1e6)} MB`,
    ],
    ...(health === 'wrong clock' && figures.clockAheadMs !== null
      ? [
          [
            'Clock',
            `${figure(Math.abs(figures.clockAheadMs) / 1000)} s ${figures.clockAheadMs > 0 ? 'ahead' : 'behind'}`,
          ],
        ]
      : []),
  ];
  const state = isAccused ? badge('faulty', 'red') : badge(health, HEALTH_TONES[health]);
  return html(
    'div',
    { class: 'card' },
    html('div', { class: 'heading' }, html('h2', {}, `Replica ${id}`), state),
    facts
      ? html(
          'dl',
          {},
          ...facts.flatMap(([name, value]) => [html('dt', {}, name!), html('dd', {}, value!)]),
        )
      : html('p', { class: 'dim' }, 'It does not answer.'),
  );
}

export function instanceTable(
  instances: readonly InstanceSummary[],
  chosen: string,
  isFiltered: boolean,
): HTMLElement {
  if (instances.length === 0)
    return empty(
      isFiltered
        ? 'None of the sampled instances matches.'
        : 'None yet. Instances appear here as clients submit.',
    );
  const rows = instances.map(({ id, timeMs, client, keys, keyCount, outcome, failed, latencyMs }) =>
    html(
      'tr',
      { class: id === chosen ? 'chosen' : '' },
      cell(clockTime(timeMs), 'dim'),
      cell(instanceLink(id)),
      cell(client),
      cell([...keyList(keys), keyCount > keys.length && `+${keyCount - keys.length}`], 'fill'),
      cell([
        badge(outcome, OUTCOME_TONES[outcome]),
        ' ',
        failed > 0 && badge(failed > 1 ? `${failed} failed` : 'failed', 'red'),
      ]),
      cell(milliseconds(latencyMs), 'number'),
    ),
  );
  return table(['Time', 'Instance', 'Client', 'Keys', 'Outcome', 'Latency'], rows);
}

export function noticeTable(notices: readonly NoticeView[]): HTMLElement {
  if (notices.length === 0) return empty('No checkpoint, view change or transfer yet.');
  const rows = notices.map(({ timeMs, replicas, kind, instance, summary }) =>
    html(
      'tr',
      {},
      cell(clockTime(timeMs), 'dim'),
      cell(badge(kind, NOTICE_TONES.get(kind) ?? 'grey')),
      cell([instance !== null && instanceLink(instance), ` ${summary}`], 'fill'),
      cell(
        replicas.length > 6
          ? `${replicas.length} replicas`
          : replicas.map((id) => `r${id}`).join(' '),
        'dim',
      ),
    ),
  );
  return table(['Time', 'Kind', 'Details', 'From'], rows);
}

export const evidenceList = ({ evidence, cluster, replicas }: Overview): Child[] => [
  html('h2', {}, 'Proof of misbehaviour'),
  ...evidence.map(({ replica, generation, instance, type, view, statements }) =>
    html(
      'p',
      {},
      html('strong', {}, `Replica ${replica}`),
      !replicas.some(({ id }) => id === replica) && ', which has left,',
      ` signed two different ${type} messages${view > 0 ? ` in view ${view}` : ''} of `,
      instanceLink(instance),
      generation < cluster.generation && `, in generation ${generation}`,
      ': ',
      html('code', {}, statements[0]),
      ' and ',
      html('code', {}, statements[1]),
    ),
  ),
];
