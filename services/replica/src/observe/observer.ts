import { basename } from 'node:path';
import type { NodeEvent } from '@fastbft/execution';
import { registerService } from '@fastbft/nats';
import type { NatsBus } from '@fastbft/nats';
import { Recent, clockToleranceOf, isCloseId, messageOf, replicaParty } from '@fastbft/wire';
import type { Id, ReplicaId } from '@fastbft/wire';
import type { Logger } from 'pino';
import type { Host } from '../host';
import type { ReplicaStatus } from '../status';
import { Announcer } from './announcer';
import { serveEndpoints } from './endpoints';
import type { Endpoints } from './endpoints';
import { EvidenceStore, evidenceOf } from './evidence-store';
import { createMetrics } from './metrics';
import type { Metrics, Sample } from './metrics';
import { obstaclesTo } from './readiness';

export interface ObserverOptions {
  readonly self: ReplicaId;
  readonly host: Pick<
    Host,
    'listeners' | 'answerers' | 'status' | 'tally' | 'disk' | 'cluster' | 'node'
  >;
  readonly bus: NatsBus;
  readonly evidenceFolder: string;
  /** Without it, no port is opened. */
  readonly metricsPort?: number;
  readonly metricsHost?: string;
  readonly logger: Logger;
  readonly droppedLogLines?: () => number;
}

/** Any login may ask the services API, so it is answered from a copy that is this old at most. */
const STATISTICS_INTERVAL_MS = 1000;
const EVIDENCE_IN_EVENT_BYTES = 256 * 1024;
const EVIDENCE_IN_ANSWER_BYTES = 2 * 1024 * 1024;
const TIMED_COMMITS = 4096;

/** Shows a replica to its operators: metrics, health, events, statistics and evidence. */
export class Observer {
  private readonly announcer: Announcer;
  private readonly evidence: EvidenceStore;
  private readonly committedAtMs = new Recent<Id, number>(TIMED_COMMITS);
  private metrics: Metrics | undefined;
  private endpoints: Endpoints | undefined;
  private copy = { atMs: -Infinity, statistics: Promise.resolve({}) };
  private builtAtMs = performance.now();
  private transferring = false;
  /** It holds for as long as the build of the actors that found it. */
  private missingMachine: { readonly version: number; readonly tenure: unknown } | undefined;
  private transfers = 0;
  private damagedRecords = 0;

  /** Make it before the host starts, so that it misses no event. */
  constructor(private readonly options: ObserverOptions) {
    const { self, host, bus, evidenceFolder } = options;
    this.announcer = new Announcer(bus, host.cluster, self);
    this.evidence = new EvidenceStore(evidenceFolder);
    host.listeners.push((event) => this.onEvent(event));
    host.answerers.set('evidence', {
      role: 'admin',
      answer: () => ({
        evidence: this.evidence.read(EVIDENCE_IN_ANSWER_BYTES),
      }),
    });
  }

  get metricsUrl(): string | undefined {
    return this.endpoints?.url;
  }

  /** Call it once the host has started. */
  async start(): Promise<void> {
    const { self, host, bus, metricsPort, metricsHost = '127.0.0.1' } = this.options;
    const { cluster } = host;
    await registerService(bus.connection, {
      kind: 'replica',
      cluster: cluster.name,
      party: replicaParty(self),
      statistics: () => this.statistics(),
    });
    if (metricsPort !== undefined) {
      const metrics = (this.metrics = await createMetrics(cluster, self));
      this.endpoints = await serveEndpoints({
        host: metricsHost,
        port: metricsPort,
        metrics: async () => metrics.render(await this.sample()),
        obstacles: () =>
          host.status().then(
            (status) => this.obstacles(status),
            (error) => [messageOf(error)],
          ),
      });
    }
    this.builtAtMs = performance.now();
  }

  /** The NATS service ends with the connection: stopping it would wait for a frozen broker. */
  async stop(): Promise<void> {
    await this.endpoints?.close();
  }

  onTwin({ hasVoted }: { readonly hasVoted: boolean }): void {
    const { host, self, logger } = this.options;
    host.tally.twins++;
    this.announcer.announce('twin', { hasVoted });
    const advice = hasVoted
      ? `if both have voted, stop the one that is left and run "fastbft restore --id ${self}"`
      : 'it has not voted; find that copy, and remove it';
    logger.error({ hasVoted }, `another process has this replica's key: ${advice}`);
  }

  private statistics(): Promise<object> {
    const { atMs, statistics } = this.copy;
    const nowMs = performance.now();
    if (nowMs - atMs < STATISTICS_INTERVAL_MS) return statistics;
    const fresh = this.options.host.status().catch(() => statistics);
    this.copy = { atMs: nowMs, statistics: fresh };
    return fresh;
  }

  private obstacles({ muted, silent, behind, standing }: ReplicaStatus): string[] {
    const { bus, host } = this.options;
    const { trouble } = host.disk;
    const hungDisk = trouble?.isHung ? trouble.message : undefined;
    const { transferring } = this;
    const runningMs = performance.now() - this.builtAtMs;
    const brokerConnected = bus.connected;
    const isMissing = this.missingMachine?.tenure === host.node.succession.tenure;
    const missingMachine = isMissing ? this.missingMachine?.version : undefined;
    return obstaclesTo(
      {
        muted,
        silent,
        behind,
        standing,
        missingMachine,
        hungDisk,
        transferring,
        runningMs,
        brokerConnected,
      },
      host.cluster,
    );
  }

  private async sample(): Promise<Sample> {
    const { host, bus } = this.options;
    const status = await host.status();
    return {
      ...status,
      ready: this.obstacles(status).length === 0,
      brokerConnected: bus.connected,
      onFirstBroker: bus.onFirstBroker,
      expiries: bus.expiries,
      ...host.disk.counters,
      writeMs: host.disk.writeMs,
      transfers: this.transfers,
      damagedRecords: this.damagedRecords,
      droppedLogLines: this.options.droppedLogLines?.() ?? 0,
      evidenceFiles: this.evidence.counts(host.cluster.replicaIds),
      toleratedFaults: host.cluster.f,
      clockToleranceMs: clockToleranceOf(host.cluster),
    };
  }

  private onEvent(event: NodeEvent): void {
    switch (event.type) {
      case 'committed':
        if (event.replayed) return;
        if (this.metrics) this.committedAtMs.set(event.id, performance.now());
        if (event.value !== null) return;
        return this.announcer.announce('noop', { id: event.id, view: event.view });
      case 'executed': {
        const sinceMs = this.metrics && this.committedAtMs.get(event.id);
        if (sinceMs) this.metrics?.observeWait((performance.now() - sinceMs) / 1000);
        return;
      }
      case 'view':
        // Every close starts in view 1, so that is no news.
        if (isCloseId(event.id) && event.view === 1) return;
        return this.announcer.announce('view', { id: event.id, view: event.view });
      case 'checkpoint': {
        const { epoch, stateHash } = event.checkpoint;
        return this.announcer.announce('checkpoint', { epoch, stateHash });
      }
      case 'transfer':
        this.transferring = event.stage !== 'finished' && event.stage !== 'overtaken';
        if (event.stage === 'finished') this.transfers++;
        return this.announcer.announce('transfer', { ...event, type: undefined });
      case 'damaged':
        this.damagedRecords++;
        return this.announcer.announce('damaged', { record: event.record });
      case 'diverged':
      case 'rejoining':
      case 'generation':
      case 'retired':
        return this.announcer.announce(event.type, { ...event, type: undefined });
      case 'machineMissing': {
        const { version } = event;
        this.missingMachine = { version, tenure: this.options.host.node.succession.tenure };
        return this.announcer.announce('machineMissing', { machineVersion: version });
      }
      // Not the error, which may quote a user's data.
      case 'crashed':
        return this.announcer.announce('crashed', { actor: event.actor });
      case 'restarted':
        this.builtAtMs = performance.now();
        this.transferring = false;
        return;
      case 'misbehaviour':
        return this.onMisbehaviour(event);
    }
  }

  private onMisbehaviour(event: NodeEvent & { type: 'misbehaviour' }): void {
    const { id, replica: accused, evidence: envelopes } = event;
    const evidence = evidenceOf(envelopes);
    let path: string | undefined;
    try {
      path = this.evidence.keep(accused, id, evidence);
    } catch (error) {
      // A faulty peer must not be able to stop this replica by way of its disk.
      this.options.logger.error({ accused }, `cannot keep a proof: ${messageOf(error)}`);
    }
    if (path) this.options.logger.error({ accused, path }, 'kept a proof for "fastbft verify"');
    const fits = envelopes[0].length + envelopes[1].length <= EVIDENCE_IN_EVENT_BYTES;
    const details = { accused, id, file: path && basename(path), ...(fits && { evidence }) };
    this.announcer.announce('misbehaviour', details);
  }
}
