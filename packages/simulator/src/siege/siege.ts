import { tagOf } from '@fastbft/wire';
import type { Tag } from '@fastbft/wire';
import type { Message } from '../message';
import type { Random } from '../random';
import type { Simulation } from '../simulation';
import { hangKeys, hangRevocationKeys, pileUp, scrambleKeys, whisper } from './conflicts';
import { FILLINGS, Filler } from './filler';
import type { Filling } from './filler';
import { fill, forwardUnvoted } from './filling';
import { Mob } from './mob';
import { padCommits, padFastVotes, padProposals, padStatuses, padVotes, padWaits } from './padding';
import { claimLostVotes, onlyHeartbeats, partialCoordinator } from './stalling';
import { silentCoordinator, slowCoordinator, withholdFastVotes } from './stalling';
import { BEAT_DELTAS } from './tactic';
import type { SiegeTactic, Targets } from './tactic';
import { Traitor } from './traitor';
import { claimWidest, hangWidest, scrambleWidest } from './wide';

const BY_CLIENTS = {
  fillKeys: fill('keys', 'together'),
  fillKeysInTurn: fill('keys', 'inTurn'),
  fillCommands: fill('commands', 'together'),
  fillCommandsInTurn: fill('commands', 'inTurn'),
  fillBytes: fill('bytes', 'together'),
  fillBytesInTurn: fill('bytes', 'inTurn'),
  forwardUnvoted,
  hangRevocationKeys,
  hangKeys,
  pileUp,
  scramble: scrambleKeys('send'),
  scrambleForwarded: scrambleKeys('forward'),
  whisper,
} satisfies Record<string, (mob: Mob, targets: Targets) => SiegeTactic>;

/** These leave no client a key of its own, so they are held to other bounds. */
const BY_WIDE_CLIENTS = { claimWidest, scrambleWidest, hangWidest };

const BY_REPLICAS = {
  padFastVotes,
  padStatuses,
  padWaits,
  padVotes,
  padProposals,
  padCommits,
  onlyHeartbeats,
  withholdFastVotes,
  silentCoordinator,
  slowCoordinator,
  partialCoordinator,
  claimLostVotes: claimLostVotes('always'),
  claimLostVotesRepeatedly: claimLostVotes('repeatedly'),
} satisfies Record<string, (traitor: Traitor) => SiegeTactic>;

export type ClientTactic = keyof typeof BY_CLIENTS | keyof typeof BY_WIDE_CLIENTS;
export type ReplicaTactic = keyof typeof BY_REPLICAS;
export const CLIENT_TACTICS = Object.keys(BY_CLIENTS) as ClientTactic[];
export const REPLICA_TACTICS = Object.keys(BY_REPLICAS) as ReplicaTactic[];

export interface SiegePlan {
  /** What the eight faulty names do. */
  readonly clients?: readonly ClientTactic[];
  /** What each Byzantine replica does. If this is left out they are not started, and only forward. */
  readonly replicas?: readonly ReplicaTactic[];
  /** How many of the names are revoked first, an admin among them: 4 unless given. */
  readonly revoked?: number;
  /** With what replicas pad: every kind of id unless given. */
  readonly fillings?: readonly Filling[];
  readonly targets?: Partial<Targets>;
}

/**
 * Faulty clients and replicas that break no promise of safety, and try to slow the others or to
 * make them pay. The clients begin once their revocations have executed, and all go on until `stop`.
 */
export class Siege {
  private readonly mob: Mob;
  private readonly tactics: SiegeTactic[] = [];
  private tag: Tag | undefined;
  private stopped = false;

  constructor(
    private readonly simulation: Simulation,
    plan: SiegePlan,
    private readonly random: Random,
  ) {
    const { clients = [], replicas, revoked = 4, fillings = FILLINGS } = plan;
    const { network, referee, listeners } = simulation.world;
    const cabal = simulation.replicas.filter(({ correct }) => !correct).map(({ id }) => id);
    const targets = { names: [], keys: [], ...plan.targets };
    this.mob = new Mob(simulation, random.fork(), clients.length > 0 ? revoked : 0, cabal);
    const byClients = { ...BY_CLIENTS, ...BY_WIDE_CLIENTS };
    this.tactics.push(...clients.map((name) => byClients[name](this.mob, targets)));
    if (replicas) {
      const filler = new Filler(simulation, random.fork(), fillings);
      for (const id of cabal) {
        this.enlist(new Traitor(id, cabal, simulation, random.fork(), filler), replicas);
      }
    }
    network.onlookers.push((message) => {
      if (this.stopped || (typeof message.from === 'number' && !referee.isCorrect(message.from)))
        return;
      for (const tactic of this.tactics) tactic.overhear?.(message);
    });
    listeners.push((_, { type }) => {
      if (type === 'opened') simulation.after(0, () => this.noticeTag());
    });
    simulation.after(0, () => this.beat());
  }

  get hasBegun(): boolean {
    return this.tag !== undefined;
  }

  /** The clients go away, and the replicas that were started behave from now on. */
  stop(): void {
    this.stopped = true;
  }

  private enlist(traitor: Traitor, names: readonly ReplicaTactic[]): void {
    const tactics = names.map((name) => BY_REPLICAS[name](traitor));
    const salt = this.random.integer(0, 1023);
    const replica = this.simulation.replica(traitor.id);
    this.tactics.push(...tactics);
    replica.tamper = (message) => {
      const takers = tactics.flatMap(({ intercept }) => intercept?.[message.type] ?? []);
      if (this.stopped || takers.length === 0) return traitor.pass(message);
      // One instance always meets the same tactic, or a resend would undo it.
      const id = message.instance;
      const draw = id ? salt + tagOf(id) + id.charCodeAt(13) : this.random.integer(0, 1023);
      (takers[draw % takers.length] as (message: Message) => void)(message);
    };
    replica.start();
  }

  private noticeTag(): void {
    const { open, isReady } = this.mob;
    if (this.stopped || !isReady || open === this.tag) return;
    this.tag = open;
    for (const tactic of this.random.shuffled(this.tactics)) tactic.onTag?.(open);
  }

  private beat(): void {
    if (this.stopped) return;
    this.simulation.after(BEAT_DELTAS, () => this.beat());
    if (!this.mob.isReady) return this.mob.askForRevocation();
    if (this.tag !== this.mob.open) return this.noticeTag();
    for (const tactic of this.random.shuffled(this.tactics)) tactic.onBeat?.();
  }
}
