import { describePayload, failuresIn } from '@fastbft/machine';
import { toJson } from '@fastbft/client';
import { commandOf, generationOf, isHandover, openHandover, subjectRoot } from '@fastbft/wire';
import type { Cluster, DropReason, Id, Verified } from '@fastbft/wire';
import type { Generations } from './generations';
import { readEvent } from './notices';
import { clipped, listed, printable, shortId } from './text';
import { describeMessage, failuresAnswered, openTraffic } from './traffic';

/** One thing seen on the broker. */
export interface Sighting {
  readonly time: string;
  /** A message's signature has been checked. An event has none, and the rest failed a check. */
  readonly kind: 'message' | 'event' | 'rejected';
  /** The type of a message, the kind of an event, or the reason for a rejection. */
  readonly type: string;
  readonly from?: string;
  readonly to?: string;
  /** For a `Read`, a `ReadReply` or a `Hint`, the id of the direct read. */
  readonly instance?: string;
  readonly view?: number;
  /** Given for a message of a generation that has ended. */
  readonly endedGeneration?: number;
  readonly summary: string;
}

export interface WatchOptions {
  readonly instance?: Id;
  /** Also what is about no instance, such as heartbeats. */
  readonly all?: boolean;
  /** Shows each request's operations, with their values, and each reply's rejections. */
  readonly operations?: boolean;
}

export function watchedSubjects(cluster: Cluster, { instance, all }: WatchOptions): string[] {
  const parts = instance
    ? [`instance.${instance}`]
    : ['instance', 'events', ...(all ? ['node'] : [])];
  return parts.map((part) => `${subjectRoot(cluster)}.${part}.>`);
}

const shownValue = (value: unknown): string =>
  printable(clipped(JSON.stringify(toJson(value)), 200));

function failuresOf(message: Verified): ReturnType<typeof failuresIn> {
  if (message.type === 'Reply') return failuresIn(message.body.results);
  return message.type === 'ReadReply' ? failuresAnswered(message) : [];
}

function describeWithValues(message: Verified): string {
  if (message.type === 'Request' || message.type === 'Read') {
    const { payload } = commandOf(message.instance!, message.body)!;
    return listed(describePayload(payload), (operation) =>
      operation === undefined ? 'malformed' : shownValue(operation),
    );
  }
  const rejections = failuresOf(message).flatMap(({ rejection }) => rejection ?? []);
  const more = rejections.length > 0 ? `; rejected ${listed(rejections, shownValue)}` : '';
  return describeMessage(message) + more;
}

/** The generation that a handover leads to. Its sender signs nothing, and so is not named. */
function successorIn(bytes: Uint8Array, generations: Generations): Cluster | DropReason {
  for (const verifier of generations.all) {
    const next = openHandover(bytes, verifier);
    if (next !== 'stale') return next;
  }
  return 'wrong-cluster';
}

/** Decodes anything that a broker delivers. It never throws. */
export function sight(
  subject: string,
  bytes: Uint8Array,
  generations: Generations,
  { operations }: WatchOptions = {},
): Sighting {
  const time = new Date().toISOString();
  const rejected = (type: string): Sighting => {
    const summary = `${bytes.length} bytes on ${printable(clipped(subject, 160))}`;
    return { time, kind: 'rejected', type, summary };
  };
  const present = generations.present.cluster;
  if (subject.startsWith(`${subjectRoot(present)}.events.`)) {
    const event = readEvent(bytes);
    if (!event) return rejected('malformed');
    const { kind: type, replica, instance, summary } = event;
    return {
      time,
      kind: 'event',
      type,
      from: `r${replica}`,
      instance: instance ?? undefined,
      summary,
    };
  }
  if (isHandover(subject, present)) {
    const next = successorIn(bytes, generations);
    if (typeof next === 'string') return rejected(next);
    const summary = `generation ${generationOf(next)} starts from checkpoint ${next.genesisEpoch}, with replicas ${next.replicaIds.join(', ')}`;
    return { time, kind: 'message', type: 'Handover', summary };
  }
  const opened = openTraffic(subject, bytes, generations);
  if (typeof opened === 'string') return rejected(opened);
  const { message, cluster } = opened;
  const ended = cluster === present ? {} : { endedGeneration: generationOf(cluster) };
  const { type, from, to, instance, view } = message;
  const summary = operations ? describeWithValues(message) : describeMessage(message);
  return {
    time,
    kind: 'message',
    type,
    from,
    to,
    instance: instance ?? undefined,
    view,
    ...ended,
    summary,
  };
}

/** The whole id is given where it first appears, and wherever else somebody may want to copy it. */
export function sightingLine({
  time,
  kind,
  type,
  from,
  to,
  instance,
  view,
  endedGeneration,
  summary,
}: Sighting): string {
  const what = kind === 'message' ? type + (view ? ` v${view}` : '') : `${kind} ${type}`;
  const route = [from, to].filter(Boolean).join(' > ');
  const whole =
    instance && (type === 'Request' || type === 'Read' || kind === 'event') ? `(${instance})` : '';
  const columns = [
    time.slice(11, 23),
    shortId(instance ?? '').padEnd(17),
    what.padEnd(16),
    route.padEnd(13),
  ];
  const ended = endedGeneration === undefined ? '' : `[ended generation ${endedGeneration}]`;
  return [...columns, ended, summary, whole].filter(Boolean).join('  ').trimEnd();
}
