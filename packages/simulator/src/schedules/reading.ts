// The steps that schedules with direct reads share.
import { assemble, prepare } from '@fastbft/machine';
import { asReplicaId, asTag, encodeContent, readId, replicaParty } from '@fastbft/wire';
import type { Id } from '@fastbft/wire';
import type { Rule } from '../network';
import type { Submission } from '../simulated-client';
import type { Simulation } from '../simulation';
import type { SimulationOptions } from '../world';
import { answered } from './handover';
import { Z, withZ } from './script';

export const READER = 'reader';
export const GET = { op: 'get', key: 'k' };

/** Z follows the protocol, but to a direct read it says whatever this correct replica says. */
export function withEcho(of: number, options: SimulationOptions = {}): Simulation {
  const sim = withZ(options);
  const { network } = sim.world;
  sim.replica(Z).tamper = (message) => void (message.is('ReadReply') || network.send(message));
  sim.replica(Z).start();
  network.onlookers.push((message) => {
    if (!message.is('ReadReply') || message.from !== of) return;
    const { instance, body } = message;
    network.send(sim.sign(Z, { type: 'ReadReply', instance: instance!, to: READER, body }));
  });
  return withClients(sim);
}

/** These clients have heard from every replica, so the first read of each asks them all. */
export function withClients(sim: Simulation, names = ['alice', READER]): Simulation {
  for (const name of names) sim.client(name);
  sim.run(0.5);
  return sim;
}

export const ask = (sim: Simulation, operation: unknown = GET, client = READER): Submission =>
  sim.client(client).submit(operation, { direct: true });

/** Starts a direct read that reaches only these replicas. */
export function askOnly(
  sim: Simulation,
  replicas: readonly number[],
  operation: unknown = GET,
  client = READER,
): Submission {
  sim.drop({ type: 'Read', from: client, where: (_, to) => !replicas.includes(to as number) });
  return ask(sim, operation, client);
}

/** Runs until a write has been acknowledged, and a little longer. */
export function write(
  sim: Simulation,
  operation: unknown = { op: 'put', key: 'k', value: 'new' },
): Submission {
  const call = answered(sim, sim.client().submit(operation));
  if (call.error) throw call.error;
  sim.run(0.01);
  return call;
}

/** These replicas hear nothing but direct reads. */
export const cutOff = (sim: Simulation, replicas: readonly number[]): Rule =>
  sim.drop({ to: replicas, where: ({ type }) => type !== 'Read' });

/** These replicas vote, and learn of no outcome. */
export const keepInDoubt = (sim: Simulation, replicas: readonly number[]): Rule =>
  sim.hold({ type: ['FastVote', 'Vote', 'Commit'], to: replicas });

const replying = (sim: Simulation, to: string, list: 'answers' | 'declined'): number[] => {
  const replies = sim.sent({ type: 'ReadReply', to, where: ({ body }) => body[list].length > 0 });
  return sim.correct.map(({ id }) => id).filter((id) => replies.some(({ from }) => from === id));
};

/** The correct replicas that have answered one of a client's direct reads. */
export const answering = (sim: Simulation, client = READER): number[] =>
  replying(sim, client, 'answers');

export const declining = (sim: Simulation, client = READER): number[] =>
  replying(sim, client, 'declined');

const idsSent = (sim: Simulation, type: 'Read' | 'Request', from: string): Id[] => [
  ...new Set(sim.sent({ type, from }).map(({ instance }) => instance!)),
];

export const readsBy = (sim: Simulation, client = READER): Id[] => idsSent(sim, 'Read', client);

export const commandsBy = (sim: Simulation, client = READER): Id[] =>
  idsSent(sim, 'Request', client);

export interface ReadOptions {
  /** The first correct replica's open tag unless given. */
  readonly tag?: number;
  readonly time?: number;
  /** Whether it asks for a hint about each operation. */
  readonly isWatched?: boolean;
}

/** Returns a function that sends these operations as a new direct read, now, with no client node. */
export function handmadeReads(
  sim: Simulation,
  client: string,
  operations: readonly unknown[],
  { tag, time, isWatched }: ReadOptions = {},
): (replicas: readonly number[]) => void {
  const { world, cluster } = sim;
  const author = world.authorOf(client);
  const prepared = operations.map((operation) => prepare(world.machine, operation, {}, author));
  const batch = assemble(client, prepared, cluster.machine.listable);
  const credential = world.credentialOf(client);
  const watched = isWatched ? operations.map((_, position) => position) : [];
  return (replicas) => {
    const content = encodeContent({ ...batch, nonce: author.drawNonce() });
    const body = { credential, content, watched, isCounted: false, ...(time && { time }) };
    const instance = readId(cluster, asTag(tag ?? sim.correct[0]!.openTag), body);
    for (const id of replicas) {
      const to = replicaParty(asReplicaId(id));
      const message = world.sign(client, { type: 'Read', to, instance, body }, client, cluster);
      world.network.inject(message);
    }
  };
}
