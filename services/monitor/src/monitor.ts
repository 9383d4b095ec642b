import { join } from 'node:path';
import { systemClock } from '@fastbft/actors';
import type { Client, LinkOptions } from '@fastbft/connect';
import { generationOf, subjectRoot } from '@fastbft/wire';
import type { Id } from '@fastbft/wire';
import { z } from 'zod';
import { inspectInstance } from './accounts';
import { Generations } from './generations';
import { HealthBoard } from './health';
import { instanceView } from './instance-view';
import { Notices } from './notices';
import { Sampler } from './sampler';
import { servePages } from './server';
import type { Pages } from './server';
import { askThrough, connectAsAdmin, followHandovers } from './source';
import type { Ask } from './source';
import { printable } from './text';
import type { InstanceView, Overview } from './view';

export interface MonitorOptions extends LinkOptions {
  readonly host?: string;
  /** 0 means any free one. */
  readonly port?: number;
  /** Host names by which browsers may reach it, besides `localhost` and addresses. */
  readonly allowedHosts?: readonly string[];
}

export interface RunningMonitor {
  readonly url: string;
  close(): Promise<void>;
}

export const DEFAULT_MONITOR_PORT = 4280;

const PERIOD_MS = 1000;
/** A page asks every second, so after this long none is open. */
const ATTENTION_MS = 5000;
/** A little is sampled even then, so that a page has recent instances when it opens. */
const UNATTENDED_PERIOD_MS = 10_000;
const EVIDENCE_PERIOD_MS = 30_000;
const LISTED_INSTANCES = 100;
const PROOFS_PER_ANSWER = 64;

const evidenceAnswerSchema = z.object({ evidence: z.array(z.unknown()) });

/** Monotonic, with fractions of a millisecond, and counted from 1970. */
const now = (): number => performance.timeOrigin + performance.now();

/** What the monitor knows. It questions the replicas only while somebody is looking. */
class Observer implements Pages {
  private readonly ask: Ask;
  private readonly sampler: Sampler;
  private readonly health: HealthBoard;
  private readonly notices: Notices;
  private readonly timer = setInterval(() => this.tick(), PERIOD_MS);
  private lookedAtMs = -Infinity;
  private sampledAtMs = -Infinity;
  private evidenceAtMs = -Infinity;
  private round: Promise<void> | undefined;
  private firstRound: Promise<void> | undefined;

  constructor(private readonly client: Client) {
    const { bus } = client.link;
    const generations = new Generations(client.link);
    this.ask = askThrough(client);
    this.sampler = new Sampler(bus, generations, { now, after: systemClock.after });
    this.health = new HealthBoard(client.cluster);
    this.notices = new Notices(generations);
    client.on('generation', () => this.health.follow(client.cluster));
    void followHandovers(client);
    bus.subscribe(`${subjectRoot(client.cluster)}.events.>`, (_, bytes) =>
      this.notices.hear(bytes, now()),
    );
    this.tick();
  }

  async overview(find: string): Promise<Overview> {
    const wasAttended = this.isAttended;
    this.lookedAtMs = now();
    if (!wasAttended) {
      this.health.forgetReports();
      this.sampler.takeLatenciesMs();
      this.tick();
      this.firstRound = this.round;
    }
    await this.firstRound;
    const { name, protocol, machine, n, f, deltaMs } = this.client.cluster;
    // One that has only just begun has nothing to show yet.
    const newest = [...this.sampler.stories.values()]
      .filter(({ isOver, timeMs }) => isOver || now() - timeMs > PERIOD_MS)
      .filter((story) => story.mentions(find))
      .reverse();
    // Instances that fail or leave the fast path are rarer and of more interest, so they stay listed for longer.
    const unusual = newest
      .slice(LISTED_INSTANCES)
      .filter(({ outcome, failed }) => outcome !== 'fast' || failed > 0);
    const listed = [newest, unusual].flatMap((stories) => stories.slice(0, LISTED_INSTANCES));
    return {
      cluster: {
        name,
        protocol,
        generation: generationOf(this.client.cluster),
        n,
        f,
        deltaMs,
        machine: printable(`${machine.name} v${machine.version}`),
      },
      timeMs: now(),
      connected: this.client.link.bus.connected,
      replicas: this.health.replicas,
      samples: this.health.samples,
      instances: listed.map((story) => story.summary()),
      notices: this.notices.latest,
      evidence: this.notices.evidence,
    };
  }

  async instance(id: Id): Promise<InstanceView> {
    const inspection = await inspectInstance(id, this.ask, this.client);
    return instanceView(inspection, this.sampler.stories);
  }

  async close(): Promise<void> {
    clearInterval(this.timer);
    this.sampler.close();
    await this.client.close({ timeoutMs: 0 });
  }

  private get isAttended(): boolean {
    return now() - this.lookedAtMs < ATTENTION_MS;
  }

  private tick(): void {
    const { isAttended } = this;
    if (isAttended || now() - this.sampledAtMs >= UNATTENDED_PERIOD_MS) {
      this.sampledAtMs = now();
      this.sampler.renew();
    }
    if (!isAttended) return;
    this.round ??= this.askStatus().finally(() => (this.round = undefined));
    if (now() - this.evidenceAtMs >= EVIDENCE_PERIOD_MS) void this.askEvidence();
  }

  private async askStatus(): Promise<void> {
    const [timeMs, latenciesMs] = [now(), this.sampler.takeLatenciesMs()];
    this.health.record(timeMs, await this.ask({ ask: 'status' }), latenciesMs);
  }

  /** An event tells of new evidence, but not of what was found before the monitor started. */
  private async askEvidence(): Promise<void> {
    this.evidenceAtMs = now();
    for (const { answer } of await this.ask({ ask: 'evidence' })) {
      const files = evidenceAnswerSchema.safeParse(answer).data?.evidence ?? [];
      for (const file of files.slice(0, PROOFS_PER_ANSWER)) this.notices.weigh(file);
    }
  }
}

/** Serves a live page about a cluster. It submits nothing, and changes nothing. */
export async function startMonitor(options: MonitorOptions = {}): Promise<RunningMonitor> {
  const { host = '127.0.0.1', port = DEFAULT_MONITOR_PORT, allowedHosts = [] } = options;
  const observer = new Observer(await connectAsAdmin(options));
  try {
    // scripts/build.mjs puts the page beside the bundle.
    const assets = join(__dirname, 'monitor');
    const server = await servePages(observer, { host, port, allowedHosts, assets });
    return { url: server.url, close: () => server.close().then(() => observer.close()) };
  } catch (error) {
    await observer.close();
    throw error;
  }
}
