import type { Body, Cluster, Draft, MessageType } from '@fastbft/wire';
import type { Message, Who } from '../message';
import type { Random } from '../random';
import { SimulatedReplica } from '../simulated-replica';
import type { Simulation } from '../simulation';
import { falseAnswers, forge, replay } from './client-tactics';
import { falseCoordinator } from './coordinator-tactic';
import { falseCheckpoints, falseHeartbeats, falseSnapshots, falseTurns } from './epoch-tactics';
import { Liar } from './liar';
import type { Tactic } from './liar';
import { falseHints, falseReads, replayReads, sideWithStale } from './read-tactics';
import { falseFastVotes, falseStatuses, falseVotes, falseWaits } from './voting-tactics';
import { flatter, floodViews, hideDependencies, omit, showCertificates } from './voting-tactics';

const COMMAND_TACTICS = {
  omit,
  falseFastVotes,
  hideDependencies,
  falseStatuses,
  falseWaits,
  falseVotes,
  flatter,
  showCertificates,
  floodViews,
  falseCoordinator,
  falseTurns,
  falseCheckpoints,
  falseSnapshots,
  falseHeartbeats,
  falseAnswers,
  forge,
  replay,
};
const READ_TACTICS = { falseReads, sideWithStale, replayReads, falseHints };
const TACTICS = { ...COMMAND_TACTICS, ...READ_TACTICS };
export type TacticName = keyof typeof TACTICS;
export const TACTIC_NAMES = Object.keys(COMMAND_TACTICS) as TacticName[];
/** Only the runs with direct reads draw these. */
export const READ_TACTIC_NAMES = Object.keys(READ_TACTICS) as TacticName[];

/** Says nothing at all, runs two correct nodes under one key, or runs one and lies for it. */
export type Behaviour = 'silent' | 'twins' | readonly TacticName[];

type Rewrite = (message: Message) => Body<MessageType> | null;

/** Sets a Byzantine replica to work. */
export function corrupt(
  simulation: Simulation,
  id: number,
  behaviour: Behaviour,
  random: Random,
): void {
  if (behaviour === 'silent') return;
  if (behaviour === 'twins') return startTwins(simulation, id, random);

  const { network, referee } = simulation.world;
  const roles = new Map<Cluster, { liar: Liar; tactics: Tactic[] }>();
  const roleIn = (cluster: Cluster): { liar: Liar; tactics: Tactic[] } => {
    if (!roles.has(cluster)) {
      const liar = new Liar(id, simulation, random, cluster);
      roles.set(cluster, { liar, tactics: behaviour.map((name) => TACTICS[name](liar)) });
    }
    return roles.get(cluster)!;
  };
  roleIn(simulation.cluster);
  network.onlookers.push((message) => {
    if (typeof message.from === 'number' && !referee.isCorrect(message.from)) return;
    if (!message.cluster?.replicaKeys[id]) return;
    const { liar, tactics } = roleIn(message.cluster);
    if (message.instance !== null || message.type === 'Checkpoint') liar.remember(message);
    for (const tactic of tactics) tactic.overhear?.(message);
  });

  const replica = simulation.replica(id);
  replica.tamper = (message) => {
    const { cluster } = message;
    if (!cluster) return network.send(message);
    const { liar, tactics } = roleIn(cluster);
    const rewrites = tactics.flatMap((tactic) => tactic.rewrite?.[message.type] ?? []);
    if (rewrites.length === 0) return network.send(message);
    const { type, view, addressee } = message;
    const heading = { type, to: addressee, instance: message.instance ?? undefined, view };
    for (const audience of split(network.receiversOf(addressee), random)) {
      const body = (random.pick(rewrites) as Rewrite)(message);
      const draft = { ...heading, body } as Draft;
      if (body) liar.send(simulation.world.sign(id, draft, id, cluster), audience);
    }
  };
  replica.start();
}

/** One or two audiences, neither of them empty. */
function split(receivers: readonly { who: Who }[], random: Random): Who[][] {
  const everyone = receivers.map(({ who }) => who);
  const some = random.subset(everyone, random.pick([0.5, 1]));
  return [some, everyone.filter((who) => !some.includes(who))].filter((half) => half.length > 0);
}

/** Each twin hears everything, at its own times, and speaks to its own half of the replicas. */
function startTwins(simulation: Simulation, id: number, random: Random): void {
  const { world, replicas } = simulation;
  const half: Who[] = random.subset(replicas.map(({ who }) => who));
  [simulation.replica(id), new SimulatedReplica(id, world)].forEach((twin, index) => {
    const reaches = (who: Who): boolean =>
      typeof who === 'string' || half.includes(who) === (index === 0);
    twin.tamper = (message) => world.network.send(message, reaches);
    twin.start();
  });
}
