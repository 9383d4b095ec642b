import { Runtime } from '@fastbft/actors';
import type { Actor, Address } from '@fastbft/actors';
import { CONSENSUS_ROUTES, createConsensusActors, readRecords } from '@fastbft/consensus';
import { hasSignedFinal } from '@fastbft/consensus';
import type { EpochMail, ProtocolRecord } from '@fastbft/consensus';
import { decidedChange, revocationKey } from '@fastbft/machine';
import type { AnyMachine } from '@fastbft/machine';
import { asTag, generationOf, replicaParty, successorHash } from '@fastbft/wire';
import type { MessageType } from '@fastbft/wire';
import { Executor } from './executor';
import type { ExecutorActorMail, MachineJob } from './executor-mail';
import { Candidacy, Herald, Succession } from './generations';
import type { SuccessionMail, Tenure } from './generations';
import type { HostMail, MachinePort, NodeEvent, NodeOptions } from './node-options';
import { runRemotely } from './remote-run';
import { RetainedResults } from './retained-results';
import { Snapshot, unlessDamaged } from './state';
import { Sightings, TRANSFER_ROUTES, TransferActor } from './transfer';

type Routes = Partial<Record<MessageType, readonly Address[]>>;

function mergeRoutes(...tables: Routes[]): Routes {
  const routes: Routes = {};
  for (const [key, addresses] of tables.flatMap((table) => Object.entries(table))) {
    const type = key as MessageType;
    routes[type] = [...(routes[type] ?? []), ...addresses];
  }
  return routes;
}

const isInProcess = (machine: AnyMachine | MachinePort): machine is AnyMachine =>
  'apply' in machine;

/** A signer that lacks only its machine may be the last that can compute the final state. */
const awaitsMachine = (tenure: Tenure): boolean =>
  tenure.hasSignedFinal && !tenure.isVoting && !tenure.snapshot.damage;

/** One replica's actors, as production and the simulator both run them, through its generations. */
export class Node {
  readonly runtime: Runtime<NodeEvent>;
  readonly succession: Succession;
  readonly candidacy: Candidacy;
  private readonly sightings = new Sightings();
  private machine: AnyMachine | MachinePort | undefined;
  /** That of the actors that were built last. */
  private session = '';
  /** The node has moved on, and the actors of its new generation have yet to be built. */
  private isMoving = false;

  constructor(private readonly options: NodeOptions) {
    const { self, signer, store, clock, machineFor, hostRoutes = [], onHostMail } = options;
    const succession = (this.succession = new Succession(self, signer, options.verifier, store));
    this.candidacy = new Candidacy({
      self,
      signer,
      succession,
      sightings: this.sightings,
      hasMachine: (identity) => machineFor(identity) !== undefined,
      now: () => clock.now(),
    });
    this.runtime = new Runtime<NodeEvent>({
      ...options,
      verifier: succession.verifier,
      party: replicaParty(self),
      routes: mergeRoutes(
        CONSENSUS_ROUTES,
        TRANSFER_ROUTES,
        Object.fromEntries(hostRoutes.map((type) => [type, ['host']])),
      ),
      foreign: 'herald',
      ports: {
        host: (mail) => onHostMail?.(mail as HostMail),
        machine: (mail) => this.onMachineJob(mail as MachineJob),
        succession: (mail) => this.onSuccessionMail(mail as SuccessionMail),
      },
      createActors: (session) => this.build(session),
      onEvent(event) {
        if (event.type === 'rejoining' && event.mutedThrough)
          succession.mutedThrough = event.mutedThrough;
        options.onEvent(event);
      },
    });
  }

  private build(session: string): Record<Address, Actor> {
    this.session = session;
    const { self, store, onEvent } = this.options;
    const { succession, sightings, candidacy } = this;
    const { verifier, cluster, standing, ended } = succession;
    const isNews = this.isMoving && !succession.next;
    if (this.isMoving) this.runtime.adopt(verifier);
    this.isMoving = false;
    const records = readRecords(store.log);
    if (!succession.begin(records)) return this.leaveSoon();
    const snapshot = Snapshot.load(store.state, cluster);
    const retained = standing === 'member' ? RetainedResults.load(store.state) : undefined;
    const isSigner =
      snapshot.epoch > cluster.genesisEpoch && hasSignedFinal(records, asTag(snapshot.epoch + 1));
    const tenure: Tenure = (succession.tenure = {
      snapshot,
      retained,
      isVoting: false,
      hasSignedFinal: isSigner,
    });
    if (succession.holdsFinal()) return this.leaveSoon();
    if (isNews) {
      const firstTag = asTag(cluster.genesisEpoch + 1);
      onEvent({ type: 'generation', number: generationOf(cluster), firstTag, standing });
    }

    const voters = retained && this.buildVoters(session, snapshot, retained, records);
    tenure.isVoting = voters !== undefined;
    if (succession.next && !voters && !awaitsMachine(tenure)) return this.leaveSoon();
    const learners = (): Candidacy['learners'] => candidacy.learners;
    const transfer = new TransferActor({ self, verifier, snapshot, standing, learners, sightings });
    // Members know nothing of those who left before the last change, and by then need none of them.
    const isRelieved = (): boolean =>
      !succession.isIn(cluster.start!.previous) || sightings.isPast(cluster.genesisEpoch);
    const herald = new Herald({
      self,
      verifier,
      ended,
      isNews,
      isQuiet: !voters,
      next: succession.next,
      ...(standing === 'leaver' && { isRelieved }),
    });
    if (!voters) return { transfer, herald };
    const { executor, ...consensus } = voters;
    return { executor: executor!, transfer, ...consensus, herald };
  }

  /** Without its checkpoint's state and history, or its machine, a member can only fetch and lend. */
  private buildVoters(
    session: string,
    snapshot: Snapshot,
    retained: RetainedResults,
    records: readonly ProtocolRecord[],
  ): Record<Address, Actor> | undefined {
    const { self, store, checksums, machineFor, onEvent } = this.options;
    const { verifier, cluster } = this.succession;
    const machine = (this.machine = machineFor(cluster));
    if (!machine) return void onEvent({ type: 'machineMissing', version: cluster.machine.version });
    if (snapshot.epoch < cluster.genesisEpoch) return undefined;
    const change = unlessDamaged(() => decidedChange((key) => snapshot.get(key), cluster));
    if (snapshot.damage) return undefined;
    const inProcess = isInProcess(machine) ? machine : undefined;
    const { scheme } = verifier;
    return {
      executor: new Executor({
        snapshot,
        machine: inProcess,
        retained,
        scheme,
        session,
        checksums,
        isEnding: change !== undefined,
      }),
      ...createConsensusActors({
        self,
        verifier,
        records,
        votesLost: store.log.votesLost,
        baseline: { ...snapshot.baseline, successor: change && successorHash(change) },
        session,
        // Damage is for the executor to deal with, which meets it as soon as it reads the same key.
        isStoredAsRevoked: (client) =>
          unlessDamaged(() => snapshot.get(revocationKey(client))) !== undefined,
      }),
    };
  }

  private leaveSoon(): Record<Address, Actor> {
    this.runtime.tell<SuccessionMail>('succession', { type: 'leave' });
    return {};
  }

  private onSuccessionMail(mail: SuccessionMail): void {
    const { succession, runtime } = this;
    if (mail.type === 'handover') succession.learn(mail.next);
    if (this.isMoving) return;
    const { tenure } = succession;
    if (mail.type === 'handover' && tenure?.isVoting && !tenure.snapshot.damage) {
      return runtime.tell<EpochMail>('epoch', { type: 'ended', final: mail.next.start!.final });
    }
    if (mail.type === 'handover' && tenure && awaitsMachine(tenure)) return;
    // If its own state cannot say what follows, that is damaged, and a peer will.
    if (!succession.next && !succession.holdsFinal()) return runtime.rebuild();
    this.isMoving = true;
    runtime.rebuild(succession.leave());
  }

  private onMachineJob(job: MachineJob): void {
    const isCurrent = (): boolean => job.session === this.session;
    if (!isCurrent()) return;
    runRemotely(this.machine as MachinePort, job, isCurrent, (mail) =>
      this.runtime.tell<ExecutorActorMail>('executor', mail),
    );
  }
}

/** The caller starts its runtime. */
export const createNode = (options: NodeOptions): Node => new Node(options);
