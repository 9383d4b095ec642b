import type { InstanceView } from '../src/view';
import { badge, cell, html, table } from './dom';
import type { Child } from './dom';
import { OUTCOME_TONES, keyList, milliseconds } from './format';
import { dependencyGraph } from './graph';
import { timelineChart, timelineLegend } from './timeline';

const note = (text: string): HTMLElement => html('p', { class: 'dim' }, text);

const labelled = (label: string, keys: readonly string[]): Child =>
  keys.length > 0 && html('p', {}, html('span', { class: 'dim' }, `${label} `), ...keyList(keys));

/** A part that folds. It stays as the reader left it when the instance is drawn again. */
function folding(id: string, title: string, content: HTMLElement): HTMLElement {
  const isOpen = document.getElementById(id)?.hasAttribute('open');
  return html('details', isOpen ? { id, open: '' } : { id }, html('summary', {}, title), content);
}

function messageTable({ timeline }: InstanceView): HTMLElement {
  const rows = timeline.map(({ offsetMs, type, from, to, view, summary }) =>
    html(
      'tr',
      { title: summary },
      cell(milliseconds(offsetMs), 'number'),
      cell(`${from} → ${to}`),
      cell(view > 0 ? `${type}, view ${view}` : type),
      cell(summary, 'fill'),
    ),
  );
  return table(['After', 'Route', 'Message', 'Content'], rows);
}

function accountTable({ replicas }: InstanceView): HTMLElement {
  const rows = replicas.map(({ id, phase, vote }) =>
    html('tr', { title: vote }, cell(`r${id}`), cell(phase), cell(vote, 'fill')),
  );
  return table(['Replica', 'Now', 'Its fast vote'], rows);
}

export function instanceDetail(instance: InstanceView): Child[] {
  const { id, verdict, result, hasFailed, client, time, timeline, graph } = instance;
  const outcome = graph.nodes[0]?.outcome ?? null;
  const omitted = graph.omitted > 0 ? ` ${graph.omitted} more are not drawn.` : '';
  return [
    html(
      'div',
      { class: 'heading' },
      html('h2', {}, 'Instance'),
      html('span', { class: 'id' }, id),
      html('span', {}, outcome && badge(outcome, OUTCOME_TONES[outcome])),
    ),
    html('p', {}, verdict),
    result !== null && html('p', { class: hasFailed ? 'failure' : '' }, result),
    labelled('Client', client === null ? [] : [client]),
    labelled('Time', time === null ? [] : [time]),
    labelled('Writes', instance.writes),
    labelled('Adds to', instance.adds),
    labelled('Owns', instance.owns),
    labelled('Reads', instance.reads),
    labelled('Lists', instance.lists),
    labelled('Writes under', instance.writesUnder),
    html('h3', {}, 'Messages'),
    ...(timeline.length > 0
      ? [timelineLegend(instance), timelineChart(instance)]
      : [note('This instance was not sampled, so there is no timeline.')]),
    html('h3', {}, 'Dependencies'),
    ...(graph.edges.length > 0
      ? [
          dependencyGraph(graph),
          note(`A dashed arrow is an anchor, a dotted one a mark, and a red one a wait.${omitted}`),
        ]
      : [note('None known.')]),
    folding('accounts', 'What each replica says', accountTable(instance)),
    timeline.length > 0 &&
      folding('messages', `All ${timeline.length} messages`, messageTable(instance)),
  ];
}
