import type { NodeEvent } from '@fastbft/execution';
import { closeId, isCloseId, tagOf } from '@fastbft/wire';
import type { Command, Decision, Dependencies, Id } from '@fastbft/wire';
import type { Message } from '../message';
import type { Checker } from './checker';

/** A value that an instance has decided, and how that is known. */
export interface Outcome {
  readonly value: Decision;
  readonly witness: string;
}

const touches = (command: Command, key: string): boolean =>
  command.writes.includes(key) || command.reads.includes(key);

const conflictOn = (key: string, a: Command, b: Command): boolean =>
  touches(a, key) && touches(b, key) && (a.writes.includes(key) || b.writes.includes(key));

export const conflict = (a: Command, b: Command): boolean =>
  a.id !== b.id && [...a.writes, ...b.writes].some((key) => conflictOn(key, a, b));

/**
 * The facts of a run, which the checkers share. It uses none of the protocol's code: dependency
 * sets are plain sets here, and nothing is ever forgotten.
 */
export class Ledger implements Checker {
  /** Every request that a client with a real credential has signed. */
  readonly commands = new Map<Id, Command>();
  /** Commands in the order in which some correct replica first executed them. */
  readonly executed = new Set<Id>();
  /** By instance, and then by encoding. */
  readonly outcomes = new Map<Id, Map<string, Outcome>>();
  /** The instances on which a correct replica has voted. */
  readonly voted = new Set<Id>();
  private readonly voters = new Map<string, Set<number>>();

  /** `decisiveVotes` correct votes make a certificate, once the faulty replicas add theirs. */
  constructor(private readonly decisiveVotes: number) {}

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
    const ballot = `${id} ${message.view} ${encodingOf(value)}`;
    const voters = this.voters.get(ballot) ?? new Set();
    this.voters.set(ballot, voters.add(replica));
    if (voters.size !== this.decisiveVotes) return;
    this.decide(id, { value, witness: `the votes of view ${message.view}` });
  }

  onEvent(replica: number, event: NodeEvent): void {
    if (event.type === 'executed') this.executed.add(event.id);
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

  /** The plain set that a vote on `id` stands for, or undefined until its anchors have executed. */
  plainSet(id: Id, { anchors, explicit }: Dependencies): Set<Id> | undefined {
    const set = new Set([...anchors, ...explicit]);
    const command = this.commands.get(id);
    if (isCloseId(id) || !command) return set;
    for (const anchor of anchors) {
      if (!this.executed.has(anchor)) return undefined;
      const keys = this.commands.get(anchor)!.writes;
      for (const earlier of this.executed) {
        if (earlier === anchor) break;
        if (earlier === id || ![0, 1].includes(tagOf(id) - tagOf(earlier))) continue;
        const other = this.commands.get(earlier)!;
        if (keys.some((key) => conflictOn(key, command, other))) set.add(earlier);
      }
    }
    return set;
  }

  private decide(id: Id, outcome: Outcome): void {
    const outcomes = this.outcomes.get(id) ?? new Map<string, Outcome>();
    this.outcomes.set(id, outcomes.set(encodingOf(outcome.value), outcome));
  }
}

const encodingOf = (value: Decision): string =>
  value ? `${value.anchors.join()} ${value.explicit.join()}` : 'noop';
