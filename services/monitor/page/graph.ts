import type { Graph, GraphEdge, GraphNode } from '../src/view';
import { svg } from './dom';
import { OUTCOME_TONES, shortId } from './format';

const [WIDTH, BOX_WIDTH, BOX_HEIGHT, COLUMN, ROW] = [640, 100, 22, 176, 30];

type Place = readonly [x: number, y: number];

function arrow([fromX, fromY]: Place, [toX, toY]: Place, kind: GraphEdge['kind']): SVGElement[] {
  const tone = kind === 'waiting' ? 'red' : 'grey';
  const startX = fromX + BOX_WIDTH;
  // An edge within a column or back to an earlier one arrives from the right.
  const side = toX > fromX ? -1 : 1;
  const tipX = side < 0 ? toX : toX + BOX_WIDTH;
  const endY = toY + (side < 0 ? 0 : 5);
  const curve = `M${startX} ${fromY}C${startX + 36} ${fromY} ${tipX + 40 * side} ${endY} ${tipX + 6 * side} ${endY}`;
  return [
    svg('path', { class: `curve ${tone} ${kind}`, d: curve }),
    svg('path', { class: `dot ${tone}`, d: `M${tipX} ${endY}l${9 * side} -5v10z` }),
  ];
}

/** The instance at the left, and arrows to what it depends on. */
export function dependencyGraph({ nodes, edges }: Graph): SVGElement {
  const columnOf = (node: GraphNode): GraphNode[] =>
    nodes.filter(({ depth }) => depth === node.depth);
  const height = ROW * Math.max(...nodes.map((node) => columnOf(node).length));
  const places = new Map(
    nodes.map((node): [string, Place] => {
      const column = columnOf(node);
      const y = height / 2 + ROW * (column.indexOf(node) - (column.length - 1) / 2);
      return [node.id, [1 + COLUMN * node.depth, y]];
    }),
  );
  const boxes = nodes.map(({ id, depth, outcome }) => {
    const [x, y] = places.get(id)!;
    const kind = `node ${outcome ? OUTCOME_TONES[outcome] : 'grey'} ${depth === 0 ? 'root' : ''}`;
    return svg(
      'a',
      { href: `#${id}` },
      svg('title', {}, `${id}\n${outcome ?? 'not sampled'}`),
      svg('rect', {
        class: kind,
        x,
        y: y - BOX_HEIGHT / 2,
        width: BOX_WIDTH,
        height: BOX_HEIGHT,
        rx: 6,
      }),
      svg('text', { class: 'middle', x: x + BOX_WIDTH / 2, y: y + 4 }, shortId(id)),
    );
  });
  return svg(
    'svg',
    { viewBox: `0 0 ${WIDTH} ${height}`, role: 'group', 'aria-label': 'Dependency graph' },
    ...edges.flatMap(({ from, to, kind }) => arrow(places.get(from)!, places.get(to)!, kind)),
    ...boxes,
  );
}
