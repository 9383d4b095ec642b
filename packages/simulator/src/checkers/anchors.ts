import { isCloseId, tagOf } from '@fastbft/wire';
import type { Dependencies, Id } from '@fastbft/wire';
import type { Message } from '../message';
import { Violation, shortId } from './checker';
import type { Checker } from './checker';
import { conflict } from './ledger';
import type { Ledger } from './ledger';

interface CastVote {
  readonly replica: number;
  readonly id: Id;
  readonly value: Dependencies;
  /** What the replica had voted on before. */
  readonly known: readonly Id[];
}

/**
 * Compression loses nothing. Decoded, a correct replica's fast vote is a vote of the plain
 * protocol: it has only conflicting commands of its two tags, and among them all that the replica
 * had voted on and that go on to execute.
 */
export class Anchors implements Checker {
  private readonly votedOn = new Map<number, Set<Id>>();
  private undecoded: CastVote[] = [];
  /** Commands that a vote left out, which is right only if they never execute. */
  private readonly omissions = new Map<Id, string>();

  constructor(private readonly ledger: Ledger) {}

  onSend(replica: number, message: Message): void {
    if (!message.is('FastVote') || isCloseId(message.instance!)) return;
    const id = message.instance!;
    const votedOn = this.votedOn.get(replica) ?? new Set();
    if (votedOn.has(id)) return;
    this.undecoded.push({ replica, id, value: message.body, known: [...votedOn] });
    this.votedOn.set(replica, votedOn.add(id));
  }

  audit(): void {
    this.undecoded = this.undecoded.filter((vote) => !this.decode(vote));
    for (const [omitted, vote] of this.omissions) {
      if (!this.ledger.executed.has(omitted)) continue;
      throw new Violation('anchors', `${vote} omits ${shortId(omitted)}, which it knew`);
    }
  }

  /** Returns false if the vote cannot be decoded yet. */
  private decode({ replica, id, value, known }: CastVote): boolean {
    const { commands } = this.ledger;
    const set = this.ledger.plainSet(id, value);
    const command = commands.get(id);
    if (!set || !command) return false;
    const tag = tagOf(id);
    const belongs = (other: Id): boolean =>
      [0, 1].includes(tag - tagOf(other)) &&
      commands.has(other) &&
      conflict(command, commands.get(other)!);
    const vote = `r${replica}'s fast vote on ${shortId(id)}`;
    const stray = [...set].find((other) => !belongs(other));
    if (stray) throw new Violation('anchors', `${vote} must not have ${shortId(stray)}`);
    for (const other of known)
      if (!set.has(other) && belongs(other)) this.omissions.set(other, vote);
    return true;
  }
}
