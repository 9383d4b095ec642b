import { failuresIn } from '@fastbft/machine';
import { digestOf } from '@fastbft/wire';
import type { Cluster, Command, Decision, Dependencies, Id, Verified } from '@fastbft/wire';
import { clipped, printable } from './text';
import { touchesOf } from './touches';
import { describeMessage } from './traffic';
import type { InstanceSummary, Outcome, TimelineEntry, Touches } from './view';

const MAX_ENTRIES = 256;
const MAX_KEYS = 32;
const MAX_DEPENDENCIES = 64;

const shown = (names: readonly string[], ending = ''): string[] =>
  names.slice(0, MAX_KEYS).map((name) => printable(clipped(name, 120)) + ending);

/** As the page shows them: few and short. A prefix ends in a star, so that the empty one shows. */
export const shownTouches = (touches: Touches): Touches => ({
  writes: shown(touches.writes),
  adds: shown(touches.adds),
  owns: shown(touches.owns, '*'),
  reads: shown(touches.reads),
  lists: shown(touches.lists, '*'),
  writesUnder: shown(touches.writesUnder, '*'),
});

/** What the operations declared, without the prefixes that their keys merely lie under. */
const namesIn = ({ writes, adds, owns, reads, lists }: Touches): string[] =>
  writes.concat(adds, owns, reads, lists);

const bounded = ({ anchors, explicit, marks }: Dependencies): Dependencies => ({
  anchors: anchors.slice(0, MAX_DEPENDENCIES),
  explicit: explicit.slice(0, MAX_DEPENDENCIES),
  ...(marks && { marks: marks.slice(0, MAX_DEPENDENCIES) }),
});

/** What a bystander hears of one instance, in bounded space. It keeps no message's bytes. */
export class Story {
  readonly id: Id;
  readonly client: string;
  readonly touches: Touches;
  /** The time that the command carries. */
  readonly time: number | undefined;
  readonly timeline: TimelineEntry[] = [];
  latencyMs: number | null = null;
  /** How many of its operations failed. */
  failed = 0;
  /** The value with a quorum of votes in recovery, or else the fast vote with most support. */
  value: Decision | undefined;
  private readonly keyCount: number;
  private readonly heard = new Set<string>();
  /** For each thing said, how many replicas said it. */
  private readonly support = new Map<string, number>();
  private mostFastVotes = 0;
  private decided: Outcome | undefined;

  constructor(
    command: Command,
    /** When the request was heard, in milliseconds since 1970. */
    readonly timeMs: number,
    /** The generation that the request was for. */
    readonly cluster: Cluster,
  ) {
    this.id = command.id;
    this.client = command.client;
    this.time = command.time;
    const touches = touchesOf(command);
    this.touches = shownTouches(touches);
    this.keyCount = namesIn(touches).length;
  }

  /**
   * Replies with no quorum of recovery votes before them mean the fast path, unless recovery had
   * begun: fast votes can match though their bytes differ, and only a replica can tell.
   */
  get outcome(): Outcome {
    if (this.decided) return this.decided;
    if (this.latencyMs === null) return 'pending';
    return this.timeline.some(({ type }) => type === 'Propose') ? 'answered' : 'fast';
  }

  get isOver(): boolean {
    return this.latencyMs !== null || ['noop', 'void', 'refused'].includes(this.outcome);
  }

  /** Notes a message, unless its sender has said the like before. */
  add(message: Verified, timeMs: number): void {
    const { type, from, to, view } = message;
    const said = `${type} ${from} ${view}`;
    if (this.heard.has(said) || this.timeline.length >= MAX_ENTRIES) return;
    this.heard.add(said);
    const offsetMs = Math.round((timeMs - this.timeMs) * 100) / 100;
    this.timeline.push({ offsetMs, type, from, to, view, summary: describeMessage(message) });
    this.tally(message, offsetMs);
  }

  summary(): InstanceSummary {
    const { id, timeMs, client, keyCount, outcome, failed, latencyMs } = this;
    const keys = namesIn(this.touches).slice(0, 3);
    return { id, timeMs, client, keys, keyCount, outcome, failed, latencyMs };
  }

  /** Whether its client's name, or one of the keys that it keeps, has this text in any case. */
  mentions(text: string): boolean {
    const wanted = text.toLowerCase();
    return [this.client, ...namesIn(this.touches)].some((each) =>
      each.toLowerCase().includes(wanted),
    );
  }

  private tally(message: Verified, offsetMs: number): void {
    const { f, quorum } = this.cluster;
    const words = message.type === 'Refusal' ? '' : digestOf(message.encodedBody);
    const key = `${message.type} ${message.view} ${words}`;
    const count = (this.support.get(key) ?? 0) + 1;
    this.support.set(key, count);

    if (message.type === 'FastVote' && count > this.mostFastVotes) {
      this.mostFastVotes = count;
      if (!this.decided) this.value = bounded(message.body);
      if (count === quorum) this.decided ??= 'fast';
    } else if (message.type === 'Vote' && count === quorum && this.decided !== 'fast') {
      this.value = message.body.value && bounded(message.body.value);
      this.decided = this.value ? 'recovered' : 'noop';
    } else if (message.type === 'Reply' && count === f + 1) {
      this.latencyMs ??= offsetMs;
      this.failed = failuresIn(message.body.results).length;
    } else if (message.type === 'Void' && count === f + 1) {
      this.decided ??= 'void';
    } else if (message.type === 'Refusal' && count === 4 * f + 1) {
      this.decided ??= 'refused';
    }
  }
}
