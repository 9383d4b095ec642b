import { generationOf, openHandover } from '@fastbft/wire';
import type { Message } from '../message';
import type { SimulatedReplica } from '../simulated-replica';
import type { Simulation } from '../simulation';
import type { Path } from './paths';

function* pathsOfReplica({ events, id }: SimulatedReplica, { world }: Simulation): Iterable<Path> {
  let firstTag: number | undefined;
  let mutedThrough = 0;
  for (const event of events) {
    if (event.type === 'rejoining') mutedThrough = event.mutedThrough ?? Infinity;
    if (event.type === 'generation') {
      const { previous } = world.lineage.all[event.number]!.start!;
      firstTag = event.standing === 'member' ? event.firstTag : undefined;
      if (firstTag && mutedThrough >= firstTag && previous.replicaKeys[id]) yield 'lostAgain';
    }
    const isFetched = event.type === 'transfer' && event.stage === 'finished';
    if (isFetched && event.epoch + 1 === firstTag) yield 'startFetched';
  }
}

/** The paths of a handover that no one event shows. */
export function* handoverPaths(simulation: Simulation): Iterable<Path> {
  const { correct, clients, world } = simulation;
  const { lineage, network, referee } = world;
  if (!lineage.newest.start) return;
  for (const replica of correct) yield* pathsOfReplica(replica, simulation);

  const generationAt = (id: number, { sentAtMs }: Message): number =>
    simulation
      .replica(id)
      .eventsOf('generation')
      .findLast(({ atMs }) => atMs < sentAtMs)?.number ?? 0;
  const firstSentInto = new Map<string, unknown>();
  for (const message of network.messages) {
    const { from, type, instance } = message;
    if (typeof from === 'string') {
      if (type !== 'Request' || !clients.has(from)) continue;
      const command = `${from} ${referee.ledger.commands.get(instance!)!.nonce}`;
      if (!firstSentInto.has(command)) firstSentInto.set(command, message.cluster);
      if (firstSentInto.get(command) !== message.cluster) yield 'carriedOver';
    } else if (!referee.isCorrect(from)) {
      const opened =
        message.isHandover && openHandover(message.bytes, lineage.verifierFor(lineage.first));
      if (opened === 'forged') yield 'forgedHandover';
    } else if (type === 'Reply' || type === 'Void') {
      if (generationOf(message.cluster!) < generationAt(from, message)) yield 'lateAnswer';
    }
  }
}
