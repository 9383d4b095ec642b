import type { NodeEvent } from '@fastbft/execution';
import { closeId, isCloseId, tagOf } from '@fastbft/wire';
import type { Cluster, Command, Decision, Dependencies, Id } from '@fastbft/wire';
import type { Lineage } from '../lineage';
import type { Message } from '../message';
import type { Checker } from './checker';
import { ConflictIndex, accessOf, conflictOn } from './conflicts';

/** A value that an instance has decided, and how that is known. */
export interface Outcome {
  readonly value: Decision;
  readonly witness: string;
}

/**
 * The facts of a run, which the checkers share. It uses none of the protocol's code: dependency
 * sets are plain sets here, and nothing is ever forgotten.
 */
export class Ledger implements Checker {
  /** Every request that a client with a real credential has signed. */
  readonly commands = new Map<Id, Command>();
  /** The commands that a correct replica has voted on, decided or executed. */
  readonly conflicts = new ConflictIndex((tag) => this.lineage.ofTag(tag));
  /** Each command's place in the order in which some correct replica first executed them. */
  readonly executed = new Map<Id, number>();
  /** The same commands, by tag. */
  readonly executedIn = new Map<number, Id[]>();
  /** By instance, and then by encoding. */
  readonly outcomes = new Map<Id, Map<string, Outcome>>();
  /** The instances on which a correct replica has voted. */
  readonly voted = new Set<Id>();
  /** An instance for each new outcome, so that an audit can go on from where the last one ended. */
  readonly decisions: Id[] = [];
  private readonly members = new Map<number, ReadonlySet<Id>>();
  private readonly voters = new Map<string, Set<number>>();

  constructor(
    private readonly lineage: Lineage,
    private readonly byzantine: readonly number[],
  ) {}

  /** So many correct votes make a certificate, once the faulty replicas add theirs. */
  decisiveVotesIn({ quorum, replicaKeys }: Cluster): number {
    return quorum - this.byzantine.filter((id) => replicaKeys[id]).length;
  }

  addCommand(command: Command): void {
    const { id } = command;
    this.commands.set(id, command);
    if (this.voted.has(id) || this.outcomes.has(id)) this.index(id);
  }

  /**
   * A value counts as decided as soon as the adversary could show a certificate for it. So a run
   * need not be lucky enough to deliver that certificate to somebody.
   */
  onSend(replica: number, message: Message): void {
    const id = message.instance!;
    let value: Decision;
    if (message.is('FastVote')) value = message.body;
    else if (message.is('Vote')) value = message.body.value;
    else return;
    this.voted.add(id);
    this.index(id);
    const ballot = `${id} ${message.view} ${encodingOf(value)}`;
    const voters = this.voters.get(ballot) ?? new Set();
    this.voters.set(ballot, voters.add(replica));
    if (voters.size !== this.decisiveVotesIn(message.cluster!)) return;
    this.decide(id, { value, witness: `the votes of view ${message.view}` });
  }

  onEvent(replica: number, event: NodeEvent): void {
    if (event.type === 'executed') this.execute(event.id);
    if (event.type === 'closed') {
      const value = { anchors: [], explicit: [...event.members] };
      this.decide(closeId(event.tag), { value, witness: `r${replica}` });
    }
    if (event.type !== 'committed') return;
    this.decide(event.id, { value: event.value, witness: `r${replica} in view ${event.view}` });
  }

  outcomeOf(id: Id): Outcome | undefined {
    return this.outcomes.get(id)?.values().next().value;
  }

  /** Whether the close of its tag is decided, and leaves it out. */
  isVoid(id: Id): boolean {
    return this.members.get(tagOf(id))?.has(id) === false;
  }

  /** The plain set that a vote on `id` stands for, or undefined until its anchors and marks have executed. */
  plainSet(id: Id, { anchors, explicit, marks = [] }: Dependencies): Set<Id> | undefined {
    const set = new Set([...anchors, ...explicit]);
    const command = this.commands.get(id);
    if (isCloseId(id) || !command) return set;
    this.conflicts.add(command);
    if (![...anchors, ...marks].every((cut) => this.executed.has(cut))) return undefined;
    const addUpTo = (place: number, key: string): void => {
      for (const rival of this.conflicts.rivalsOf(id)) {
        if ((this.executed.get(rival) ?? Infinity) > place || tagOf(rival) > tagOf(id)) continue;
        if (conflictOn(key, command, this.commands.get(rival)!)) set.add(rival);
      }
    };
    const shared = (keys: readonly string[]): string[] =>
      keys.filter((key) => accessOf(command).has(key));
    for (const anchor of anchors) {
      const { writes } = this.commands.get(anchor)!;
      for (const key of shared(writes)) addUpTo(this.executed.get(anchor)! - 1, key);
    }
    for (const mark of marks.map((each) => this.commands.get(each)!)) {
      for (const key of shared([...mark.reads, ...mark.adds])) {
        addUpTo(this.endOfEarlierRuns(mark, key), key);
      }
    }
    return set;
  }

  /** The place of the last command before this one that conflicts with it on the key, or -1. */
  private endOfEarlierRuns(mark: Command, key: string): number {
    const place = this.executed.get(mark.id)!;
    let end = -1;
    for (const rival of this.conflicts.rivalsOf(mark.id)) {
      const at = this.executed.get(rival) ?? place;
      if (at < place && at > end && conflictOn(key, mark, this.commands.get(rival)!)) end = at;
    }
    return end;
  }

  private index(id: Id): void {
    const command = this.commands.get(id);
    if (command) this.conflicts.add(command);
  }

  private execute(id: Id): void {
    if (this.executed.has(id)) return;
    this.index(id);
    this.executed.set(id, this.executed.size);
    if (!this.executedIn.has(tagOf(id))) this.executedIn.set(tagOf(id), []);
    this.executedIn.get(tagOf(id))!.push(id);
  }

  private decide(id: Id, outcome: Outcome): void {
    const outcomes = this.outcomes.get(id) ?? new Map<string, Outcome>();
    const known = outcomes.size;
    this.outcomes.set(id, outcomes.set(encodingOf(outcome.value), outcome));
    if (outcomes.size === known) return;
    this.index(id);
    this.decisions.push(id);
    if (known === 0 && isCloseId(id) && outcome.value) {
      this.members.set(tagOf(id), new Set(outcome.value.explicit));
    }
  }
}

const encodingOf = (value: Decision): string =>
  value ? `${value.anchors.join()} ${value.explicit.join()} ${value.marks?.join() ?? ''}` : 'noop';
