import type { NodeEvent } from '@fastbft/execution';
import { generationOf, isId } from '@fastbft/wire';
import type { Dependencies, MessageType } from '@fastbft/wire';
import { shortId } from './checkers/checker';
import type { Message, Who } from './message';
import type { Simulation } from './simulation';
import type { Fault } from './world';

export type TraceEntry = { readonly atDeltas: number } & (
  | { readonly message: Message; readonly arrivals: { to: Who; atDeltas: number }[] }
  | { readonly replica: number; readonly event: NodeEvent | Fault }
);

/** These say the same thing every 2Δ, so only a full trace shows them. */
const CHATTER: ReadonlySet<MessageType> = new Set(['Heartbeat', 'Announce', 'Hello']);

const nameOf = (who: Who): string => (typeof who === 'number' ? `r${who}` : who);

/** Compact text: ids and hashes are cut short, and bytes are only counted. */
function show(value: unknown): string {
  if (isId(value)) return shortId(value);
  if (typeof value === 'string') return /^[\w-]{43}$/.test(value) ? value.slice(0, 6) : value;
  if (value instanceof Uint8Array) return `<${value.length} bytes>`;
  if (Array.isArray(value)) {
    return value[0] instanceof Uint8Array
      ? `<${value.length} signed>`
      : `[${value.map(show).join(' ')}]`;
  }
  if (value === null || typeof value !== 'object') return String(value);
  if (!('explicit' in value && 'anchors' in value)) return `(${showFields(value)})`;
  const { anchors, explicit, marks = [] } = value as Dependencies;
  const cuts = [...anchors.map((id) => `^${shortId(id)}`), ...marks.map((id) => `|${shortId(id)}`)];
  return `{${[...cuts, ...explicit.map(shortId)].join(' ')}}`;
}

function showFields(fields: object): string {
  return Object.entries(fields)
    .filter(([name]) => name !== 'type' && name !== 'credential')
    .map(([name, value]) => `${name}=${name === 'value' && value === null ? 'noop' : show(value)}`)
    .join(' ');
}

function describeMessage(message: Message): string {
  const { type, instance, view } = message;
  if (message.isHandover) return type;
  if (!message.isWellFormed) return `${type} (malformed)`;
  const body = message.is('FastVote') ? show(message.body) : showFields(message.body);
  const generation = generationOf(message.cluster!);
  return [
    generation && `g${generation}`,
    type,
    instance && shortId(instance),
    view && `v${view}`,
    body,
  ]
    .filter(Boolean)
    .join(' ');
}

const describeEvent = (event: NodeEvent | Fault): string =>
  event.type === 'fault' ? event.what : `${event.type} ${showFields(event)}`.trimEnd();

/** Records a run, to be read as text or drawn as a sequence diagram. */
export class Trace {
  private readonly entries: TraceEntry[] = [];

  constructor(private readonly simulation: Simulation) {
    const { network, listeners } = simulation.world;
    const arrivalsOf = new Map<Message, { to: Who; atDeltas: number }[]>();
    network.onlookers.push((message) => {
      arrivalsOf.set(message, []);
      const arrivals = arrivalsOf.get(message)!;
      this.entries.push({ atDeltas: simulation.nowDeltas, message, arrivals });
    });
    network.onDeliver = (message, to) =>
      arrivalsOf.get(message)?.push({ to, atDeltas: simulation.nowDeltas });
    listeners.push((replica, event) =>
      this.entries.push({ atDeltas: simulation.nowDeltas, replica, event }),
    );
  }

  /** One line for each event and message. A message's line says who got it, and when. */
  lines(filter: TraceFilter = {}): string[] {
    return this.select(filter).map((entry) => {
      const time = `${entry.atDeltas.toFixed(2).padStart(7)}Δ`;
      if ('event' in entry) {
        return `${time} ${this.label(entry.replica).padEnd(7)} * ${describeEvent(entry.event)}`;
      }
      const { message, arrivals } = entry;
      const fate = arrivals.map(({ to, atDeltas }) => `${nameOf(to)}@${atDeltas.toFixed(2)}`);
      const sender = this.label(message.from).padEnd(7);
      return `${time} ${sender} ${describeMessage(message)} -> ${fate.join(' ') || 'nobody'}`;
    });
  }

  /** A Mermaid sequence diagram. Arrows are in the order of arrival. */
  diagram(filter: TraceFilter = {}): string[] {
    const plain = (text: string): string => text.replace(/[<>;#\n]/g, ' ');
    const steps = this.select(filter).flatMap((entry) => {
      if ('event' in entry) {
        const text = `Note over r${entry.replica}: ${plain(describeEvent(entry.event))}`;
        return [{ atDeltas: entry.atDeltas, text }];
      }
      const { message, arrivals } = entry;
      return arrivals.map(({ to, atDeltas }) => ({
        atDeltas,
        text: `${nameOf(message.from)}->>${nameOf(to)}: ${plain(describeMessage(message))}`,
      }));
    });
    return [
      'sequenceDiagram',
      ...this.simulation.replicas.map(({ id }) => `  participant r${id} as ${this.label(id)}`),
      ...steps.sort((a, b) => a.atDeltas - b.atDeltas).map(({ text }) => `  ${text}`),
    ];
  }

  /** A Byzantine replica is marked with a Z. */
  private label(who: Who): string {
    const isByzantine = typeof who === 'number' && !this.simulation.replica(who).correct;
    return isByzantine ? `r${who} Z` : nameOf(who);
  }

  private select({ full = false, instance }: TraceFilter): TraceEntry[] {
    const isWanted = (id: unknown): boolean =>
      instance === undefined || (isId(id) && (id === instance || shortId(id) === instance));
    return this.entries.filter((entry) => {
      if ('message' in entry) {
        return isWanted(entry.message.instance) && (full || !CHATTER.has(entry.message.type));
      }
      const { event } = entry;
      if (event.type === 'fault') return true;
      return isWanted('id' in event && event.id) && (full || event.type !== 'dropped');
    });
  }
}

export interface TraceFilter {
  /** Also shows heartbeats, announcements and each message that a replica drops. */
  readonly full?: boolean;
  /** Shows only this instance, named as the trace names it. */
  readonly instance?: string;
}
