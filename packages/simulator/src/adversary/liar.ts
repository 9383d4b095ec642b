import { isCloseId, sortedSet, tagOf } from '@fastbft/wire';
import { asTag, commandId, digestOf } from '@fastbft/wire';
import type { Body, Cluster, Decision, Dependencies, Id, MessageType } from '@fastbft/wire';
import { conflict } from '../checkers/conflicts';
import { dependencies } from '../handmade';
import type { Message, Who } from '../message';
import type { Random } from '../random';
import { mixedMachine } from '../scenario/mixed-machine';
import type { Lie, Simulation } from '../simulation';

/** One way to misbehave. A Byzantine replica runs a correct node, and its tactics lie for it. */
export interface Tactic {
  /** Other bodies for what the node sends, called once for each audience. Null withholds it. */
  readonly rewrite?: {
    readonly [Type in MessageType]?: (message: Message<Type>) => Body<Type> | null;
  };
  /** Sees whatever a correct replica or a client sends, to whomever. */
  overhear?(message: Message): void;
}

const NONE: Dependencies = { anchors: [], explicit: [] };

/** A Byzantine replica's key, and all that it has overheard in one generation. */
export class Liar {
  private readonly heard = new Map<string, Message[]>();

  constructor(
    readonly id: number,
    readonly simulation: Simulation,
    readonly random: Random,
    readonly cluster: Cluster,
  ) {}

  /** It lies about marks and times only in the runs that have them. */
  get isMixed(): boolean {
    return this.cluster.machine.name === mixedMachine.name;
  }

  remember(message: Message): void {
    const topic = `${message.type} ${message.instance}`;
    const earlier = this.heard.get(topic);
    if (earlier) earlier.push(message);
    else this.heard.set(topic, [message]);
  }

  recall<Type extends MessageType>(type: Type, instance: Id | null): Message<Type>[] {
    return (this.heard.get(`${type} ${instance}`) ?? []) as Message<Type>[];
  }

  /** Each correct sender's latest message of this kind, in no order. */
  recallEach<Type extends MessageType>(
    type: Type,
    instance: Id | null,
    test: (message: Message<Type>) => boolean,
  ): Message<Type>[] {
    const messages = this.recall(type, instance).filter(test);
    return this.random.shuffled([...new Map(messages.map((one) => [one.from, one])).values()]);
  }

  /** The replicas that it colludes with, and itself. */
  get cabal(): number[] {
    return this.cluster.replicaIds.filter((id) => !this.simulation.replica(id).correct);
  }

  /** Signs with every key that the adversary has. */
  signByAll<Type extends MessageType>(lie: () => Lie<Type>): Uint8Array[] {
    return this.cabal.map((replica) => this.sign(lie(), replica).bytes);
  }

  sign<Type extends MessageType>(lie: Lie<Type>, replica = this.id): Message<Type> {
    return this.simulation.sign(replica, { ...lie, cluster: this.cluster });
  }

  say<Type extends MessageType>(lie: Lie<Type>, audience?: readonly Who[]): void {
    this.send(this.sign(lie), audience);
  }

  send(message: Message, audience?: readonly Who[]): void {
    this.simulation.world.network.send(message, audience && ((who) => audience.includes(who)));
  }

  /** Acts within Δ, with that probability. */
  maybe(probability: number, act: () => void): void {
    if (this.random.chance(probability)) this.simulation.after(this.random.next() ** 2, act);
  }

  someReplicas(): number[] {
    return this.random.subset(this.cluster.replicaIds);
  }

  /** Real requests that the rules let a vote on `id` name, or a list for that close. */
  nameable(id: Id): Id[] {
    const { commands } = this.simulation.world.referee.ledger;
    const command = commands.get(id);
    return [...commands.values()]
      .filter((other) =>
        command
          ? [0, 1].includes(tagOf(id) - tagOf(other.id)) && conflict(command, other)
          : tagOf(other.id) === tagOf(id),
      )
      .map((other) => other.id);
  }

  /** Mostly one that the rules allow. Else any request's, `id` itself, or one with no request. */
  someId(id: Id): Id {
    const { random } = this;
    const allowed = this.nameable(id);
    if (allowed.length > 0 && random.chance(0.75)) return random.pick(allowed);
    const invented = commandId(asTag(tagOf(id)), digestOf(`${random.next()}`));
    const { commands } = this.simulation.world.referee.ledger;
    return random.chance(0.5) ? invented : random.pick([invented, ...commands.keys()]);
  }

  /** Hides dependencies, invents them, or sides with some correct replica. */
  falseDependencies(id: Id, truth: Dependencies = NONE): Dependencies {
    const { random } = this;
    const { anchors, explicit } = truth;
    const theirs = isCloseId(id)
      ? this.recall('Status', id).map(({ body }) => body.fastVote)
      : this.recall('FastVote', id).map(({ body }) => body);
    const choices: (() => Dependencies)[] = [
      () => NONE,
      () => ({ anchors, explicit: [] }),
      () => ({ anchors: random.subset(anchors), explicit: random.subset(explicit) }),
      () => ({ anchors, explicit: sortedSet([...explicit, this.someId(id)]) }),
      () => ({ anchors: sortedSet([...anchors, this.someId(id)]), explicit }),
      () => ({ anchors: [], explicit: sortedSet(random.subset(this.nameable(id), 0.8)) }),
    ];
    const lie =
      theirs.length > 0 && random.chance(0.4) ? random.pick(theirs) : random.pick(choices)();
    return this.isMixed && random.chance(0.4) ? this.falselyMarked(id, lie, truth) : lie;
  }

  /** Noop, a value that a correct replica has voted for in any view, or a false set. */
  falseValue(id: Id): Decision {
    const votes = this.recall('Vote', id);
    if (votes.length > 0 && this.random.chance(0.6)) return this.random.pick(votes).body.value;
    return this.random.chance(0.3) ? null : this.falseDependencies(id);
  }

  /** Its true marks, or any executed commands of the two tags, or whatever `someId` gives. */
  private falselyMarked(
    id: Id,
    { anchors, explicit }: Dependencies,
    truth: Dependencies,
  ): Dependencies {
    const { random } = this;
    const { executedIn } = this.simulation.world.referee.ledger;
    const executed = [tagOf(id) - 1, tagOf(id)].flatMap((tag) => executedIn.get(tag) ?? []);
    const marks = random.pick([
      () => truth.marks ?? [],
      () => random.shuffled(executed).slice(0, 2),
      () => executed.slice(-1),
      () => [this.someId(id)],
    ])();
    return dependencies(explicit, anchors, marks);
  }
}
