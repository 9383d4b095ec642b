import {
  ALL_REPLICAS,
  asReplicaId,
  asView,
  clientOf,
  clientParty,
  generationOf,
  replicaParty,
} from '@fastbft/wire';
import type { Body, Cluster, Draft, Id, MessageType, Role } from '@fastbft/wire';
import { Violation } from './checkers/checker';
import { lastEndedTag, missingCheckpoint, unfinishedWork } from './checkers/liveness';
import { makeRequest } from './handmade';
import type { HandmadeRequest, RequestOptions } from './handmade';
import { matches } from './message';
import type { Message, Pattern, Who } from './message';
import type { Rule } from './network';
import { Proposal } from './proposal';
import type { ProposalOptions } from './proposal';
import { SimulatedClient } from './simulated-client';
import { SimulatedReplica } from './simulated-replica';
import { World } from './world';
import type { SimulationOptions } from './world';

/** A message for a Byzantine replica to sign. It is addressed to all replicas unless `to` is set. */
export interface Lie<Type extends MessageType> {
  readonly type: Type;
  readonly instance?: Id | { readonly id: Id };
  readonly view?: number;
  readonly to?: Who;
  readonly body: Body<Type>;
  /** The generation that has the instance's tag, or else the newest, unless given. */
  readonly cluster?: Cluster;
}

/**
 * More than the cluster needs, so that a loop that takes no time ends the run. After an outage one Δ
 * can hold several rounds of n² messages for each command of a full tag.
 */
const maxStepsPerDelta = ({ n, epoch }: Cluster): number =>
  Math.max(500_000, 3 * n * n * epoch.commands);

const DEFAULT_LIMIT_DELTAS = 300;

/**
 * A cluster of production nodes under a script's control. Times are in Δ. Time moves only in the
 * `run` methods, and they, `deliver` and `release` throw a `Violation` once a checker finds one.
 */
export class Simulation {
  readonly world: World;
  /** Learners and leavers are among them. */
  readonly replicas: SimulatedReplica[] = [];
  readonly correct: SimulatedReplica[] = [];
  readonly clients = new Map<string, SimulatedClient>();

  /** `configure` sees each replica before it starts. The correct ones start at once. */
  constructor(
    options: SimulationOptions = {},
    private readonly configure?: (replica: SimulatedReplica) => void,
  ) {
    this.world = new World(options);
    for (const id of this.cluster.replicaIds) this.enrol(id);
    for (const replica of this.correct) replica.start();
  }

  /** The newest generation that anybody has moved to. */
  get cluster(): Cluster {
    return this.world.cluster;
  }

  /** Its correct replicas. */
  get members(): SimulatedReplica[] {
    return this.correct.filter(({ id }) => this.cluster.replicaKeys[id]);
  }

  get nowDeltas(): number {
    return this.world.scheduler.nowMs / this.cluster.deltaMs;
  }

  replica(id: number): SimulatedReplica {
    const replica = this.replicas.find((one) => one.id === id);
    if (!replica) throw new RangeError(`there is no replica ${id} among ${this.replicas.length}`);
    return replica;
  }

  /** The replica with this id. If there is none, it is given a key and a disk, and not started. */
  enrol(id: number): SimulatedReplica {
    const known = this.replicas.find((one) => one.id === id);
    if (known) return known;
    const replica = new SimulatedReplica(id, this.world);
    this.replicas.push(replica);
    if (replica.correct) this.correct.push(replica);
    this.configure?.(replica);
    return replica;
  }

  /** Proposes a change to the newest generation, and starts its correct joiners as learners. */
  propose(options: ProposalOptions = {}): Proposal {
    const proposal = new Proposal(this, options);
    for (const joiner of proposal.joiners) if (joiner.correct) joiner.start();
    return proposal;
  }

  /** A correct client, started on first use with the first identity. Only an `admin` may revoke. */
  client(name = 'alice', role?: Role): SimulatedClient {
    this.world.credentialOf(name, role);
    if (!this.clients.has(name)) this.clients.set(name, new SimulatedClient(name, this.world));
    return this.clients.get(name)!;
  }

  /** Signs a request with a chosen tag, rank and coordinator. Nobody has it until `deliver`. */
  request(options: RequestOptions = {}): HandmadeRequest {
    return makeRequest(this.world, options);
  }

  /** Signs with a Byzantine replica's key. Nobody has the message until `deliver`. */
  sign<Type extends MessageType>(replica: number, lie: Lie<Type>): Message<Type> {
    const { type, instance, view, to, body } = lie;
    const addressee =
      typeof to === 'number' ? replicaParty(asReplicaId(to)) : to && clientParty(to);
    const draft = {
      type,
      to: addressee || ALL_REPLICAS,
      instance: typeof instance === 'object' ? instance.id : instance,
      view: asView(view ?? 0),
      body,
    };
    return this.world.sign(replica, draft as Draft, replica, lie.cluster) as Message<Type>;
  }

  /** Hands over a request or any message now, whatever the rules: to `to`, or all its addressees. */
  deliver(what: HandmadeRequest | Message, to?: Who | readonly Who[]): void {
    const { from, subject, bytes } = 'message' in what ? what.message : what;
    const only = to === undefined ? undefined : [to].flat();
    this.world.network.inject(this.world.messageOf(from, subject, bytes), only);
    this.run(0);
  }

  /** Keeps back what matches, from now on. Of the rules that match a message, the newest wins. */
  hold<Type extends MessageType>(pattern: Pattern<Type> = {}): Rule {
    return this.world.network.addRule('hold', pattern);
  }

  /** Loses what matches, from now on, and what matches among the held messages. */
  drop<Type extends MessageType>(pattern: Pattern<Type> = {}): Rule {
    return this.world.network.addRule('drop', pattern);
  }

  /** Makes an exception to older rules. What they hold that matches travels on. */
  allow<Type extends MessageType>(pattern: Pattern<Type> = {}): Rule {
    return this.world.network.addRule('allow', pattern);
  }

  /** Delivers the held messages that match, now, and says how many. The rules stay. */
  release<Type extends MessageType>(pattern: Pattern<Type> = {}): number {
    const count = this.world.network.release(pattern);
    this.run(0);
    return count;
  }

  /** Lifts every rule. */
  heal(): void {
    this.world.network.liftAll();
  }

  /** What has been sent so far, whether or not it arrived. A resent message is there again. */
  sent<Type extends MessageType>(pattern: Pattern<Type> = {}): Message<Type>[] {
    const { network } = this.world;
    const found = network.messages.filter((message) => {
      // The client of a handmade request is not on the network, and is answered all the same.
      const client = clientOf(message.addressee);
      if (client !== undefined) return matches(pattern, message, client);
      return network
        .receiversOf(message.addressee)
        .some(({ who }) => matches(pattern, message, who));
    });
    return found as Message<Type>[];
  }

  /** The plain set that an instance has decided: null for noop, undefined if none is known. */
  decided({ id }: { readonly id: Id }): Id[] | null | undefined {
    const { ledger } = this.world.referee;
    const value = ledger.outcomeOf(id)?.value;
    const set = value && ledger.plainSet(id, value);
    return set && [...set].sort();
  }

  after(deltas: number, run: () => void): void {
    this.world.scheduler.after(deltas * this.cluster.deltaMs, run);
  }

  run(deltas: number): void {
    this.advance(deltas, () => false);
    this.audit();
  }

  /** Runs until the condition holds. If it does not in time, that is a violation of liveness. */
  runUntil(condition: () => unknown, limitDeltas = DEFAULT_LIMIT_DELTAS): void {
    const met = this.advance(limitDeltas, condition);
    this.audit();
    if (!met) throw new Violation('liveness', `after ${limitDeltas}Δ, still not ${condition}`);
  }

  /**
   * Runs until clients have their answers, a change that is decided has taken effect, running
   * correct members have finished all work, and they hold the checkpoint of each tag that had ended
   * by then. With `toRest` that goes for each tag in which a command ran, as an idle cluster ends
   * its last one by itself.
   */
  settle(limitDeltas = DEFAULT_LIMIT_DELTAS, { toRest = false } = {}): void {
    const { ledger, generations } = this.world.referee;
    let work: string | undefined;
    // It is fixed once, since a faulty replica may keep the tags turning.
    let dueTag: number | undefined;
    for (let deltas = 0; deltas < limitDeltas; deltas++) {
      this.advance(1, () => false);
      const { members: replicas, cluster } = this;
      work = generations.isChanging
        ? `generation ${generationOf(cluster)} has decided a change, and not ended`
        : unfinishedWork(ledger, replicas, this.clients.values());
      if (work) continue;
      dueTag ??= Math.max(lastEndedTag(replicas), ...(toRest ? ledger.executedIn.keys() : []));
      // G6: a generation that follows another makes a checkpoint at once.
      const firstTag = cluster.start ? cluster.genesisEpoch + 1 : 0;
      work = missingCheckpoint(ledger, replicas, Math.max(dueTag, firstTag));
      if (!work) break;
    }
    this.audit();
    if (work) throw new Violation('liveness', `after ${limitDeltas}Δ, ${work}`);
  }

  private advance(deltas: number, isDone: () => unknown): boolean {
    const { scheduler, referee } = this.world;
    const endMs = scheduler.nowMs + deltas * this.cluster.deltaMs;
    const maxSteps = maxStepsPerDelta(this.cluster);
    let windowEndMs = 0;
    let steps = 0;
    do {
      if (referee.violation) throw referee.violation;
      if (isDone()) return true;
      if (scheduler.nowMs >= windowEndMs) {
        windowEndMs = scheduler.nowMs + this.cluster.deltaMs;
        steps = 0;
      }
      if (++steps > maxSteps) {
        throw new Violation('liveness', `${maxSteps} steps in one Δ: a storm or a loop`);
      }
    } while (scheduler.step(endMs));
    return Boolean(isDone());
  }

  private audit(): void {
    const { referee } = this.world;
    referee.audit();
    if (referee.violation) throw referee.violation;
  }
}
