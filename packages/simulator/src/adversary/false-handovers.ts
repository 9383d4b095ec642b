import { ALL_CLIENTS, ALL_REPLICAS, asReplicaId, asTag, encodeHandover } from '@fastbft/wire';
import { generationOf, handoverSubject, replicaParty, successorHash } from '@fastbft/wire';
import { successorOf } from '@fastbft/wire';
import type { Cluster, Draft, Identity, MessageType } from '@fastbft/wire';
import type { Message } from '../message';
import type { Proposal } from '../proposal';
import type { Random } from '../random';
import type { Simulation } from '../simulation';
import { Liar } from './liar';

const ECHOED: readonly MessageType[] = ['FastVote', 'Vote', 'Checkpoint', 'Ask'];

/** What a Byzantine member, learner or leaver can do about changes of generation. */
class FalseHandovers {
  private readonly liars = new Map<Cluster, Liar>();

  constructor(
    private readonly id: number,
    private readonly simulation: Simulation,
    private readonly random: Random,
    private readonly proposals: readonly Proposal[],
  ) {}

  overhear(message: Message): void {
    const { random, simulation } = this;
    if (message.isHandover && random.chance(0.1)) this.replay(message);
    const { cluster, type, instance } = message;
    if (!cluster) return;
    const liar = this.liarIn(cluster);
    if (message.is('Checkpoint')) {
      liar.remember(message);
      liar.maybe(0.3, () => this.proclaim(liar, message));
    }
    const anyLiar = (): Liar => this.liarIn(random.pick(simulation.world.lineage.all));
    if (ECHOED.includes(type)) liar.maybe(0.03, () => this.echo(anyLiar(), message));
    if (type !== 'Request' || !simulation.cluster.start) return;
    // G8: the words of both generations together must not bury an attempt.
    liar.maybe(0.5, () =>
      anyLiar().say({ type: 'Void', instance: instance!, to: message.from, body: {} }),
    );
  }

  /**
   * Tells a few of a handover: to the proposal or a rival, at this tag or the next, with whatever
   * signatures it has. When Q have signed it is the real one, which nobody else may have yet.
   */
  private proclaim(liar: Liar, { body }: Message<'Checkpoint'>): void {
    const { random, simulation, id } = this;
    const { cluster } = liar;
    const proposed = this.proposals[generationOf(cluster)]?.identity;
    if (!proposed) return;
    const onRefuted = proposed.onRefuted === 'noop' ? 'union' : 'noop';
    const next: Identity = random.chance(0.7) ? proposed : { ...proposed, onRefuted };
    const epoch = asTag(body.epoch + random.pick([0, 0, 0, 1]));
    const checkpoint = { ...body, epoch, membershipHash: successorHash(next) };
    const ours = liar.signByAll(() => ({ type: 'Checkpoint', body: checkpoint }));
    const theirs = liar
      .recallEach('Checkpoint', null, (vote) => vote.body.epoch === body.epoch)
      .map(({ bytes }) => bytes);
    const certificate = random.pick([[...ours, ...theirs], theirs, ours]).slice(0, cluster.quorum);
    while (ours[0] && certificate.length < cluster.quorum && random.chance(0.7)) {
      certificate.push(ours[0]);
    }
    const bytes = encodeHandover(successorOf(cluster, next, { checkpoint, certificate }));
    const to = random.pick([ALL_REPLICAS, ALL_CLIENTS]);
    const subject = handoverSubject(cluster, replicaParty(asReplicaId(id)), to);
    const handover = simulation.world.messageOf(id, subject, bytes);
    simulation.world.network.send(handover, () => random.chance(0.5));
  }

  private replay({ subject, bytes }: Message): void {
    const { random, simulation, id } = this;
    simulation.after(random.between(0, 30), () => {
      const copy = Buffer.from(bytes);
      if (random.chance(0.3)) copy[random.integer(0, copy.length - 1)]! ^= 1;
      simulation.world.network.send(simulation.world.messageOf(id, subject, copy));
    });
  }

  /** Agrees with a correct replica, in a generation that may not be that one's, or its own. */
  private echo(liar: Liar, { type, instance, view, body }: Message): void {
    const draft = { type, to: ALL_REPLICAS, instance: instance ?? undefined, view, body } as Draft;
    liar.send(this.simulation.world.sign(this.id, draft, this.id, liar.cluster));
  }

  private liarIn(cluster: Cluster): Liar {
    const liar =
      this.liars.get(cluster) ?? new Liar(this.id, this.simulation, this.random, cluster);
    this.liars.set(cluster, liar);
    return liar;
  }
}

/** Has a Byzantine replica forge and replay handovers, and speak in generations not its own. */
export function falseHandovers(
  simulation: Simulation,
  id: number,
  random: Random,
  proposals: readonly Proposal[],
): void {
  const { network, referee } = simulation.world;
  const tactic = new FalseHandovers(id, simulation, random, proposals);
  network.onlookers.push((message) => {
    const { from } = message;
    if (typeof from !== 'number' || referee.isCorrect(from)) tactic.overhear(message);
  });
}
