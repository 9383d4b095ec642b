import { randomUUID } from 'node:crypto';
import { systemClock } from '@fastbft/actors';
import type { Bus, Runtime, Store } from '@fastbft/actors';
import type { EpochMail, ReplicaDescription, ReplicaMail } from '@fastbft/consensus';
import { createNode, unlessDamaged } from '@fastbft/execution';
import type { HostMail, Node, NodeEvent, NodeOptions, TransferActorMail } from '@fastbft/execution';
import { revocationKey } from '@fastbft/machine';
import type { NatsBus } from '@fastbft/nats';
import {
  Verifier,
  ed25519,
  generationOf,
  isId,
  replicaParty,
  seal,
  subjectOf,
} from '@fastbft/wire';
import type { Cluster, Draft, Party, Received, ReplicaId, Signer } from '@fastbft/wire';
import type { Logger } from 'pino';
import { ClockWatch, clockOffsets } from './clock-watch';
import { Descriptions } from './descriptions';
import { DiskWatch } from './disk-watch';
import { Executions } from './executions';
import { VoteMeter, processGauges } from './gauges';
import { Mismatches } from './mismatches';
import { Queries } from './queries';
import type { Answerer } from './queries';
import { QueryBypass } from './query-bypass';
import { RateLimit } from './rate-limit';
import type { ReplicaStatus } from './status';
import { Tally } from './tally';

export interface HostOptions {
  readonly cluster: Cluster;
  readonly self: ReplicaId;
  readonly signer: Signer;
  readonly machineFor: NodeOptions['machineFor'];
  readonly checksums: boolean;
  readonly store: Store;
  readonly dataFolder: string;
  readonly bus: NatsBus;
  readonly actorBus?: Bus;
  readonly logger: Logger;
  readonly onFailure: (error: Error) => void;
}

const PEER_CHECK_MS = 5000;

/** The program around a node's actors: it counts what they do, and answers for them. */
export class Host {
  /** Each gets every event, on the hot path. */
  readonly listeners: ((event: NodeEvent) => void)[] = [];
  /** By the question's `ask`. */
  readonly answerers = new Map<string, Answerer>();
  readonly node: Node;
  readonly disk: DiskWatch;
  readonly tally = new Tally();
  private readonly executions = new Executions();
  private readonly clocks: ClockWatch;
  private readonly meter: VoteMeter;
  private readonly runtime: Runtime<NodeEvent>;
  private readonly descriptions: Descriptions;
  private readonly mismatches: Mismatches;
  private readonly queries: Queries;
  private readonly turnLimit: RateLimit;
  private peerCheck: NodeJS.Timeout | undefined;
  private silentPeers = '';
  private checksBehind = 0;

  constructor(private readonly options: HostOptions) {
    const { cluster, self, signer, machineFor, store, bus, actorBus, logger, onFailure } = options;
    this.meter = new VoteMeter(bus);
    this.disk = new DiskWatch(store, cluster.deltaMs, logger);
    this.clocks = new ClockWatch(self, logger);
    const isHeldUp = (): boolean => this.disk.trouble !== undefined;
    this.node = createNode({
      self,
      signer,
      verifier: new Verifier(cluster, ed25519),
      bus: new QueryBypass(
        this.meter,
        () => this.cluster,
        isHeldUp,
        (query) => void this.queries.receive(query),
      ),
      clock: systemClock,
      store: this.disk.store,
      nonce: randomUUID(),
      machineFor,
      checksums: options.checksums,
      actorBus,
      hostRoutes: ['Query'],
      onHostMail: (mail) => this.onMail(mail),
      onEvent: (event) => this.onEvent(event),
      onFailure,
    });
    this.runtime = this.node.runtime;
    this.descriptions = new Descriptions((mail) => this.describeBy(mail));
    const onDifference = (message: string): void => logger.error(message);
    this.mismatches = new Mismatches({ cluster: this.cluster, self, signer, bus, onDifference });
    this.queries = new Queries({
      verifier: () => this.node.succession.verifier,
      answerers: this.answerers,
      onParts: (to, nonce, wanted) =>
        this.runtime.tell<TransferActorMail>('transfer', { type: 'export', to, nonce, wanted }),
      isRevoked: (client) =>
        unlessDamaged(() => this.node.succession.tenure?.snapshot.get(revocationKey(client))) !==
        undefined,
      send: (draft) => (isHeldUp() ? this.sendAtOnce(draft) : this.runtime.send(draft)),
      onDrop: (reason, from) => this.onEvent({ type: 'dropped', reason, from }),
    });
    this.turnLimit = new RateLimit(cluster.deltaMs);
    this.answerers
      .set('status', { role: 'client', answer: () => this.status() })
      .set('inspect', { role: 'admin', answer: ({ id }) => this.inspect(id) })
      .set('checkpoint', { role: 'admin', answer: () => this.askForTurn() });
  }

  /** The generation that the replica is in. */
  get cluster(): Cluster {
    return this.node.succession.cluster;
  }

  /** Resolves once the actors have replayed the log. */
  async start(): Promise<void> {
    this.runtime.start();
    this.peerCheck = setInterval(() => void this.checkPeers(), PEER_CHECK_MS);
    // So that there is a description to fall back on from the first.
    this.descriptions.ask(null).catch(() => undefined);
    // The runtime has deferred its first stint in the same way, so that comes first.
    await new Promise<void>((resolve) => systemClock.defer(resolve));
  }

  /** Finishes the stint and syncs what was waiting. */
  stop(): void {
    clearInterval(this.peerCheck);
    this.runtime.stop();
  }

  async status(): Promise<ReplicaStatus> {
    const { self, cluster, bus, dataFolder } = this.options;
    const replica = await this.describe();
    return {
      id: self,
      deltaMs: cluster.deltaMs,
      generation: generationOf(this.cluster),
      standing: this.node.succession.standing,
      ...replica,
      silent: [...replica.silent],
      halting: [...replica.halting],
      diskTrouble: this.disk.trouble?.message ?? null,
      clocks: [...replica.clocks],
      clockAheadMs: clockOffsets(self, replica, this.cluster.f).get(self) ?? null,
      clockTrouble: this.clocks.trouble,
      differences: this.mismatches.current,
      ...this.tally,
      counters: {
        ...this.runtime.counters,
        signaturesChecked: this.node.succession.verifier.signaturesChecked,
        ...this.meter.counters,
        ...bus.counters,
      },
      ...processGauges(dataFolder),
    };
  }

  /** Whether this replica is why it drops its peers' messages, or does not hear them. */
  get isAtFault(): boolean {
    return this.disk.trouble !== undefined || (this.descriptions.latest?.behind ?? 0) > 0;
  }

  /** While the disk holds up the actors, their last answer serves, and the next comes when it can. */
  private async describe(): Promise<ReplicaDescription> {
    const fresh = this.descriptions.ask(null).then(({ replica }) => replica);
    const stale = (): ReplicaDescription | undefined =>
      this.disk.trouble && this.descriptions.latest;
    const answer = fresh.catch((error: unknown) => stale() ?? Promise.reject(error));
    answer.catch(() => undefined);
    return stale() ?? answer;
  }

  /** A node that only fetches and lends state has no replica actor to ask. */
  private describeBy(mail: ReplicaMail): void {
    const { tenure, isRejoining: muted, standing } = this.node.succession;
    if (mail.type !== 'describe' || !tenure || tenure.isVoting || tenure.snapshot.damage) {
      return this.runtime.tell('replica', mail);
    }
    const { epoch } = tenure.snapshot;
    const idle = { unfinished: 0, held: 0, silent: [], halting: [], clocks: [] };
    const behind = standing === 'member' ? 1 : 0;
    const replica = { ...idle, open: epoch, stable: epoch, muted, behind };
    this.descriptions.receive({ type: 'description', token: mail.token, replica, instance: null });
  }

  /** A report promises nothing, so it need wait for no sync. */
  private sendAtOnce(draft: Draft<'Report'>): void {
    const { self, signer, bus } = this.options;
    const { cluster } = this;
    const [report] = seal([draft], replicaParty(self), cluster, signer);
    bus.publish(subjectOf(report!, cluster), report!.bytes);
  }

  private async inspect(id: unknown): Promise<object> {
    if (!isId(id)) throw new Error('"id" must be the id of an instance');
    const { replica, instance } = await this.descriptions.ask(id);
    return { replica, instance, execution: this.executions.of(id) };
  }

  private askForTurn(): object {
    const asked = this.turnLimit.allows('turn');
    if (asked) this.runtime.tell<EpochMail>('epoch', { type: 'wantTurn', tag: null });
    return { asked, checkpoint: this.tally.checkpoint };
  }

  private onMail(mail: HostMail): void {
    if (mail.type === 'description') this.descriptions.receive(mail);
    else void this.queries.receive(mail.envelope as Received<'Query'>);
  }

  private onEvent(event: NodeEvent): void {
    this.tally.count(event);
    if (event.type === 'generation') this.mismatches.setCluster(this.cluster);
    if (event.type === 'restarted') this.descriptions.askAgain();
    if (event.type === 'executed') this.executions.note(event);
    if (event.type === 'dropped' && event.reason === 'wrong-cluster') {
      this.mismatches.onWrongCluster(event.from as Party);
    }
    for (const listener of this.listeners) listener(event);
  }

  /** A busy replica is often behind for a moment, so only the second check in a row is logged. */
  private noteBehind(behind: number): void {
    const { logger } = this.options;
    if (behind === 0 && this.checksBehind > 1) logger.info('has caught up with its peers');
    this.checksBehind = behind > 0 ? this.checksBehind + 1 : 0;
    if (this.checksBehind !== 2) return;
    const cause = this.disk.trouble?.message ?? 'check its disk, its link and its machine';
    logger.warn({ type: 'behind', behind }, `is behind its peers, and cannot vote: ${cause}`);
  }

  /** A peer with another name for the cluster, or on another broker, shows only as silence. */
  private async checkPeers(): Promise<void> {
    const { cluster, logger, bus } = this.options;
    this.disk.report();
    const description = await this.describe().catch(() => undefined);
    if (!description || this.node.succession.standing !== 'member') return;
    const { silent, behind } = description;
    this.noteBehind(behind);
    // Heartbeats that wait for a slow disk would put the blame on the clock.
    if (!this.disk.trouble) this.clocks.check(description, this.cluster);
    if (this.disk.trouble || silent.join(', ') === this.silentPeers) return;
    this.silentPeers = silent.join(', ');
    if (silent.length === 0) return logger.info('hears from all its peers');
    logger.warn(
      { silent },
      `hears nothing from replica ${this.silentPeers}: check that each runs, names the cluster "${cluster.name}", and reaches the broker at ${bus.url}`,
    );
  }
}
