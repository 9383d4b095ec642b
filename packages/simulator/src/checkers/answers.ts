import type { NodeEvent } from '@fastbft/execution';
import { keysRead } from '@fastbft/machine';
import { clockToleranceOf, commandOf, isCloseId, toBase64 } from '@fastbft/wire';
import type { Command, Id } from '@fastbft/wire';
import type { Message } from '../message';
import type { WallClocks } from '../wall-clocks';
import { Violation, shortId } from './checker';
import type { Checker } from './checker';
import type { Ledger } from './ledger';
import type { Applied } from './order';
import type { TracedCall } from './witness';

interface Read {
  readonly time: number | undefined;
  /** For each operation. */
  readonly keys: readonly (readonly string[])[];
  /** How many correct replicas make 2f+1, once the faulty ones agree. */
  readonly needed: number;
  /** The correct replicas that have given each answer. */
  readonly givers: Map<string, Set<number>>;
}

/** How things stood at a replica when a read first reached it. */
interface Arrival {
  readonly wallMs: number;
  /** The commands that it had voted for and that change a key of the read. */
  readonly rivals: readonly { readonly command: Command; readonly hadRun: boolean }[];
}

const changes = ({ writes, adds }: Command, keys: readonly string[]): boolean =>
  keys.some((key) => writes.includes(key) || adds.includes(key));

/**
 * Q1 to Q4, each on its own. Equal digests come with equal outcomes.
 * A correct replica answers a direct read only once it has run each command
 * on those keys that it had voted for, in this life or an earlier one, unless that never executes.
 * A client accepts only what 2f+1 can have said. A breach seldom gets as far as a stale result.
 */
export class Answers implements Checker {
  /** How many operations were answered after a wait for a command. */
  waits = 0;
  /** Those that a client signed, and that declare no write. */
  private readonly reads = new Map<Id, Read>();
  private readonly voted = new Map<number, Set<Id>>();
  /** By replica and read. */
  private readonly arrivals = new Map<string, Arrival>();
  /** Commands that an answer has passed over, which is a violation if they ever execute. */
  private readonly passedOver = new Map<Id, Violation>();

  constructor(
    private readonly ledger: Ledger,
    private readonly clocks: WallClocks,
    private readonly appliedAt: (replica: number) => Applied,
  ) {}

  /** `isSigned` is for a read that a faulty replica has passed on, whose original may have been lost. */
  onArrival(replica: number, message: Message<'Read'>, isSigned: () => boolean): void {
    const id = message.instance!;
    if (this.arrivals.has(`${replica} ${id}`) || !message.isWellFormed) return;
    if (!this.reads.has(id) && (typeof message.from === 'string' || isSigned())) this.note(message);
    const keys = this.reads.get(id)?.keys.flat();
    if (!keys) return;
    const applied = this.appliedAt(replica);
    const rivals = [...(this.voted.get(replica) ?? [])].flatMap((each) => {
      const command = this.ledger.commands.get(each);
      return command && changes(command, keys) ? [{ command, hadRun: applied.has(each) }] : [];
    });
    this.arrivals.set(`${replica} ${id}`, { wallMs: this.clocks.read(replica), rivals });
  }

  onSend(replica: number, message: Message): void {
    if (message.is('ReadReply')) return this.judge(replica, message);
    const isVote = message.is('FastVote') || (message.is('Vote') && message.body.value !== null);
    if (!isVote || isCloseId(message.instance!)) return;
    this.voted.set(replica, (this.voted.get(replica) ?? new Set<Id>()).add(message.instance!));
  }

  onEvent(_: number, event: NodeEvent): void {
    const violation = event.type === 'executed' && this.passedOver.get(event.id);
    if (violation) throw violation;
  }

  onRead(client: string, { id }: TracedCall): void {
    const read = this.reads.get(id!);
    if (!read || [...read.givers.values()].some(({ size }) => size >= read.needed)) return;
    const what = `${client} accepts an answer to the read ${shortId(id!)}`;
    throw new Violation('answers', `${what}, though no ${read.needed} correct replicas agree`);
  }

  private note({ instance, body, cluster }: Message<'Read'>): void {
    const command = commandOf(instance!, body);
    if (!command || command.writes.length + command.adds.length > 0) return;
    const keys = keysRead(command, cluster!.machine.listable);
    if (!keys) return;
    const faulty = cluster!.quorum - this.ledger.decisiveVotesIn(cluster!);
    const needed = 2 * cluster!.f + 1 - faulty;
    this.reads.set(command.id, { time: command.time, keys, needed, givers: new Map() });
  }

  private judge(replica: number, { instance, body, cluster }: Message<'ReadReply'>): void {
    if (body.answers.length === 0) return;
    const what = `r${replica} answers the read ${shortId(instance!)}`;
    const arrival = this.arrivals.get(`${replica} ${instance}`);
    if (!arrival) throw new Violation('answers', `${what}, which is not valid`);
    const { time, keys, givers } = this.reads.get(instance!)!;
    for (const [position, seen, outcome] of body.answers) {
      const answer = `${position} ${seen} ${toBase64(outcome)}`;
      const isOther = (given: string): boolean =>
        given !== answer && given.startsWith(`${position} ${seen} `);
      if ([...givers.keys()].some(isOther)) {
        throw new Violation('answers', `${what} with a peer's digest and another outcome`);
      }
      givers.set(answer, (givers.get(answer) ?? new Set<number>()).add(replica));
    }
    const readings = [arrival.wallMs, this.clocks.read(replica)];
    const toleranceMs = clockToleranceOf(cluster!);
    const [least, most] = [Math.min(...readings), Math.max(...readings)];
    if (time !== undefined && (time < least - toleranceMs || time > most + toleranceMs)) {
      throw new Violation('time', `${what}, whose time is over ${toleranceMs} ms from its clock`);
    }
    for (const { command, hadRun } of arrival.rivals) {
      const { id } = command;
      if (!body.answers.some(([position]) => changes(command, keys[position]!))) continue;
      if (this.appliedAt(replica).has(id)) {
        if (!hadRun && this.ledger.executed.has(id)) this.waits++;
        continue;
      }
      const violation = new Violation(
        'answers',
        `${what} without ${shortId(id)}, which it voted for`,
      );
      if (this.ledger.executed.has(id)) throw violation;
      this.passedOver.set(id, violation);
    }
  }
}
