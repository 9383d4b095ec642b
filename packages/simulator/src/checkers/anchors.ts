import type { NodeEvent } from '@fastbft/execution';
import { isCloseId, tagOf } from '@fastbft/wire';
import type { Dependencies, Id } from '@fastbft/wire';
import type { Message } from '../message';
import { Violation, shortId } from './checker';
import type { Checker } from './checker';
import { conflict } from './conflicts';
import type { Ledger } from './ledger';

interface CastVote {
  readonly replica: number;
  readonly id: Id;
  readonly value: Dependencies;
}

/**
 * Compression loses nothing. Decoded, a correct replica's fast vote is a vote of the plain
 * protocol: it has only conflicting commands of its two tags, and among them all that the replica
 * had voted on and that go on to execute.
 */
export class Anchors implements Checker {
  /** For each replica, each command's place in the order of its fast votes. */
  private readonly votedOn = new Map<number, Map<Id, number>>();
  private undecoded: CastVote[] = [];
  /** Commands that a vote left out, which is right only if they never execute. */
  private readonly omissions = new Map<Id, string>();
  /** Those of them that have executed. */
  private readonly missed: Id[] = [];

  constructor(private readonly ledger: Ledger) {}

  onSend(replica: number, message: Message): void {
    if (!message.is('FastVote') || isCloseId(message.instance!)) return;
    const id = message.instance!;
    const votedOn = this.votedOn.get(replica) ?? new Map<Id, number>();
    if (votedOn.has(id)) return;
    this.undecoded.push({ replica, id, value: message.body });
    this.votedOn.set(replica, votedOn.set(id, votedOn.size));
  }

  onEvent(_: number, event: NodeEvent): void {
    if (event.type === 'executed' && this.omissions.has(event.id)) this.missed.push(event.id);
  }

  audit(): void {
    this.undecoded = this.undecoded.filter((vote) => !this.decode(vote));
    const [omitted] = this.missed;
    if (!omitted) return;
    const vote = this.omissions.get(omitted);
    throw new Violation('anchors', `${vote} omits ${shortId(omitted)}, which it knew`);
  }

  /** Returns false if the vote cannot be decoded yet. */
  private decode({ replica, id, value }: CastVote): boolean {
    const { commands, conflicts, executed } = this.ledger;
    const set = this.ledger.plainSet(id, value);
    const command = commands.get(id);
    if (!set || !command) return false;
    const tag = tagOf(id);
    const rivals = conflicts.rivalsOf(id);
    const belongs = (other: Id): boolean =>
      tagOf(other) <= tag &&
      conflicts.areNear(tag, tagOf(other)) &&
      (rivals.has(other) || (commands.has(other) && conflict(command, commands.get(other)!)));
    const vote = `r${replica}'s fast vote on ${shortId(id)}`;
    const stray = [...set].find((other) => !belongs(other));
    if (stray) throw new Violation('anchors', `${vote} must not have ${shortId(stray)}`);
    const places = this.votedOn.get(replica)!;
    const place = places.get(id)!;
    for (const other of rivals) {
      if (set.has(other) || (places.get(other) ?? place) >= place || tagOf(other) > tag) continue;
      this.omissions.set(other, vote);
      if (executed.has(other)) this.missed.push(other);
    }
    return true;
  }
}
