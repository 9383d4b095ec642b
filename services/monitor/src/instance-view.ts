import { NO_FOOTPRINT } from '@fastbft/wire';
import type { Decision } from '@fastbft/wire';
import type { Account, Inspection } from './accounts';
import { shownTouches } from './story';
import type { Story } from './story';
import { clipped, describeDecision, describeTime, printable } from './text';
import { touchesOf } from './touches';
import type { Graph, GraphEdge, GraphNode, InstanceView } from './view';

const MAX_DEPTH = 3;
const MAX_NODES_PER_DEPTH = 6;

type Link = readonly [to: string, kind: GraphEdge['kind']];

const linksOf = (value: Decision | undefined): Link[] => [
  ...(value?.explicit ?? []).map((id): Link => [id, 'explicit']),
  ...(value?.anchors ?? []).map((id): Link => [id, 'anchor']),
  ...(value?.marks ?? []).map((id): Link => [id, 'mark']),
];

/** The instance's dependencies, and theirs as far as the sampled stories tell. */
export function graphOf(
  id: string,
  links: readonly Link[],
  stories: ReadonlyMap<string, Pick<Story, 'value' | 'outcome'>>,
): Graph {
  const nodeOf = (each: string, depth: number): GraphNode => ({
    id: each,
    depth,
    outcome: stories.get(each)?.outcome ?? null,
  });
  const nodes = [nodeOf(id, 0)];
  const edges: GraphEdge[] = [];
  const omitted = new Set<string>();
  // Nodes that are found meanwhile join the end of this same array.
  for (const { id: from, depth } of nodes) {
    for (const [to, kind] of from === id ? links : linksOf(stories.get(from)?.value)) {
      if (!nodes.some((node) => node.id === to)) {
        const beside = nodes.filter((node) => node.depth === depth + 1).length;
        if (depth === MAX_DEPTH || beside === MAX_NODES_PER_DEPTH) {
          omitted.add(to);
          continue;
        }
        nodes.push(nodeOf(to, depth + 1));
      }
      if (!edges.some((edge) => edge.from === from && edge.to === to)) {
        edges.push({ from, to, kind });
      }
    }
  }
  for (const node of nodes) omitted.delete(node.id);
  return { nodes, edges, omitted: omitted.size };
}

/** A replica's fast vote, as it tells it itself. */
export function ownVote({ replica, description }: Account): string {
  const vote = description?.fastVotes.find((each) => each.replica === replica);
  return vote ? describeDecision(vote.value) : '';
}

/** Joins what the replicas say now to what the monitor heard at the time. */
export function instanceView(
  { id, verdict, best, execution, accounts }: Inspection,
  stories: ReadonlyMap<string, Story>,
): InstanceView {
  const story = stories.get(id);
  const waits = (best?.waitingFor ?? []).map((to): Link => [to, 'waiting']);
  const value = best?.decided ? best.decided.value : (story?.value ?? best?.fastVotes[0]?.value);
  const heardVote = (replica: number): string | undefined =>
    story?.timeline.find(({ type, from }) => type === 'FastVote' && from === `r${replica}`)
      ?.summary;
  const time = story?.time ?? best?.time ?? null;
  const isHistory = !best && story?.isOver && accounts.some(({ phase }) => phase === 'unknown');
  return {
    id,
    verdict: isHistory ? 'Finished. A checkpoint has since replaced it at the replicas.' : verdict,
    result:
      execution?.verdict ?? (story?.failed ? `${story.failed} of its operations failed.` : null),
    hasFailed: (execution?.failed ?? story?.failed ?? 0) > 0,
    client: story?.client ?? (best?.client ? printable(clipped(best.client, 64)) : null),
    time: time === null ? null : describeTime(time),
    ...(story?.touches ?? shownTouches(touchesOf(best ?? NO_FOOTPRINT))),
    timeline: story?.timeline ?? [],
    graph: graphOf(id, [...waits, ...linksOf(value)], stories),
    replicas: accounts.map((account) => ({
      id: account.replica,
      phase: account.phase,
      vote: heardVote(account.replica) ?? ownVote(account),
    })),
  };
}
