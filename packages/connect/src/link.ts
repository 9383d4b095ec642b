import { systemClock } from '@fastbft/actors';
import type { Receive } from '@fastbft/actors';
import { Announcements, CatchUp, POLICY, Trail } from '@fastbft/client';
import type { ClientLink, LinkEvent } from '@fastbft/client';
import {
  BROKER_OPTIONS,
  brokerAccess,
  folderIn,
  keepCurrent,
  readCluster,
  readCredential,
} from '@fastbft/files';
import { followedUrls, isMesh, siteUrlsOf, withSiteUrls } from '@fastbft/files';
import type { BrokerOptions, ClusterFolder, CredentialFile, SiteUrls } from '@fastbft/files';
import { connectBus } from '@fastbft/nats';
import type { NatsBus } from '@fastbft/nats';
import {
  Verifier,
  claimedSender,
  ed25519,
  fromBase64,
  handoverPrefixOf,
  parseEnvelope,
  subjectOf,
  subjectRoot,
  warnOfUnknownOptions,
} from '@fastbft/wire';
import type { Cluster, DropReason, Received } from '@fastbft/wire';
import { SiteFinder } from './site-finder';
import type { Asker } from './site-finder';

export interface LinkOptions extends BrokerOptions {
  /** The cluster's folder. The default is `.fastbft`. */
  readonly dir?: string;
  /**
   * A name under the folder's `clients/`, the path of a credential file, or that file's content.
   * The default is the folder's only credential, or else `admin`.
   */
  readonly credential?: string | CredentialFile;
}

/** A broker gets this long to prove itself, so that a slow cluster is not taken for a bad broker. */
const PROBATION_DELTAS = 10;

/**
 * One connection to a cluster's brokers, for any number of clients. What they would all do alike
 * it does once: reading the announcements, and checking a signature over replies to several.
 */
export class Link implements ClientLink {
  readonly announcements: Announcements;
  private readonly subscriptions = new Map<string, { receivers: Set<Receive>; end: () => void }>();
  private readonly catchUp: CatchUp;
  private readonly siteFinder = new SiteFinder(
    () => this.folder,
    (urls) => this.useSites(urls),
  );
  private arrivedAtMs = -Infinity;

  private constructor(
    /** As it is in the newest generation that the link has heard of. */
    public folder: ClusterFolder,
    readonly bus: NatsBus,
    private readonly choice: BrokerOptions | undefined,
    private readonly watchers: Set<(event: LinkEvent) => void>,
  ) {
    this.catchUp = new CatchUp({
      deltaMs: folder.cluster.deltaMs,
      now: () => [systemClock.now(), Date.now()],
      roundTrip: async () => {
        // If the broker gave up on this connection, the newest announcements never came.
        if (!(await bus.flush())) this.announcements.forget();
        // Replies that came with the answer are still in the clients' inboxes, behind their timers.
        await new Promise<void>((resolve) => systemClock.defer(resolve));
      },
      onPause: () => this.announcements.forget(),
      onCaughtUp: () => this.emit({ type: 'announced' }),
    });
    this.announcements = new Announcements(
      new Trail(new Verifier(folder.cluster, ed25519)),
      this.catchUp,
    );
    this.announcements.trail.watch(({ cluster }) => this.follow(cluster));
    this.watch(({ type }) => {
      if (type === 'reconnected') this.arrivedAtMs = systemClock.now();
    });
    const monitor = bus.brokerCount > 1 || isMesh(folder.file) ? this.monitorBroker() : undefined;
    void bus.connection.closed().then((cause) => {
      clearInterval(monitor);
      const error = cause ?? new Error('the connection to the broker was closed');
      this.emit({ type: 'closed', error });
    });
  }

  static async open(
    folder: ClusterFolder,
    login: CredentialFile,
    brokers?: BrokerOptions | string,
  ): Promise<Link> {
    const watchers = new Set<(event: LinkEvent) => void>();
    const choice = typeof brokers === 'string' ? { natsUrl: brokers } : brokers;
    const access = brokerAccess(folder, fromBase64(login.seed), choice);
    const bus = await connectBus({
      ...access,
      name: `fastbft client ${login.credential.name}`,
      cluster: folder.cluster,
      onEvent: (event) => watchers.forEach((watcher) => watcher(event)),
    });
    return new Link(folder, bus, choice, watchers);
  }

  /** For the newest generation that it has heard of. */
  get verifier(): Verifier {
    return this.announcements.trail.verifier;
  }

  get trouble(): string | undefined {
    return this.bus.trouble;
  }

  publish(subject: string, bytes: Uint8Array): void {
    this.bus.publish(subject, bytes);
  }

  /** The broker sends each message once, however many clients want it. */
  subscribe(pattern: string, receive: Receive): () => void {
    if (!this.subscriptions.has(pattern)) {
      const receivers = new Set<Receive>();
      const announcePrefix = `${subjectRoot(this.folder.cluster)}.node.Announce.`;
      const handoverPrefix = handoverPrefixOf(this.folder.cluster);
      const end = this.bus.subscribe(pattern, (subject, bytes) => {
        if (subject.startsWith(announcePrefix)) return this.onAnnouncement(subject, bytes);
        if (subject.startsWith(handoverPrefix)) return this.onHandover(subject, bytes);
        this.catchUp.read();
        for (const receiver of receivers) receiver(subject, bytes);
      });
      this.subscriptions.set(pattern, { receivers, end });
    }
    const { receivers, end } = this.subscriptions.get(pattern)!;
    receivers.add(receive);
    return () => {
      if (!receivers.delete(receive) || receivers.size > 0) return;
      this.subscriptions.delete(pattern);
      end();
    };
  }

  /** Returns a way to stop watching. */
  watch(watcher: (event: LinkEvent) => void): () => void {
    this.watchers.add(watcher);
    return () => void this.watchers.delete(watcher);
  }

  /** A client hears too little. The broker may answer pings and still deliver nothing. */
  suspectBroker(): void {
    const nowMs = systemClock.now();
    const probationMs = PROBATION_DELTAS * this.folder.cluster.deltaMs;
    if (this.bus.brokerCount < 2 || nowMs - this.arrivedAtMs < probationMs) return;
    if (this.catchUp.excusesSilence()) return;
    this.arrivedAtMs = nowMs;
    this.bus.moveToNextBroker();
  }

  /** @internal Lets the link ask, through this client, where the brokers of new sites are. */
  askThrough(client: Asker): void {
    if (isMesh(this.folder.file)) this.siteFinder.use(client);
  }

  /** Clients that still use the link are closed with it. */
  close(): Promise<void> {
    return this.bus.close();
  }

  private emit(event: LinkEvent): void {
    for (const watcher of this.watchers) watcher(event);
  }

  private follow(cluster: Cluster): void {
    this.bus.setLimits({ cluster });
    this.folder = folderIn(cluster, this.folder);
    this.useSites(new Map());
    // Not at once: the clients have yet to hear of this generation.
    systemClock.defer(() => this.siteFinder.look());
  }

  private useSites(found: SiteUrls): void {
    this.folder = withSiteUrls(this.folder, found);
    this.bus.setUrls(followedUrls(this.folder, this.choice));
    try {
      keepCurrent(this.folder.dir, this.folder.cluster, siteUrlsOf(this.folder));
    } catch {
      // A program may have no right to write its folder. It then follows the chain at each start.
    }
  }

  private onAnnouncement(subject: string, bytes: Uint8Array): void {
    this.catchUp.heard();
    const nowMs = systemClock.now();
    const before = this.announcements.tag(nowMs);
    const reason = this.hear(subject, Buffer.from(bytes), nowMs);
    if (reason) this.emit({ type: 'dropped', reason, from: claimedSender(subject) });
    else if (this.announcements.tag(nowMs) !== before) this.emit({ type: 'announced' });
  }

  private onHandover(subject: string, bytes: Uint8Array): void {
    const reason = this.announcements.trail.hear(bytes);
    if (reason) this.emit({ type: 'dropped', reason, from: claimedSender(subject) });
  }

  private hear(subject: string, bytes: Uint8Array, nowMs: number): DropReason | undefined {
    const { cluster } = this.verifier;
    const envelope = parseEnvelope(bytes, cluster);
    if (typeof envelope === 'string') return envelope;
    if (subjectOf(envelope, cluster) !== subject) return 'wrong-subject';
    return this.announcements.hear(envelope as Received<'Announce'>, nowMs);
  }

  /** An idle client must move too, or a gateway would stay unready and so never be given work. */
  private monitorBroker(): NodeJS.Timeout {
    const { deltaMs } = this.folder.cluster;
    let misses = 0;
    return setInterval(() => {
      const isDeaf = this.announcements.answering(systemClock.now()) < this.verifier.cluster.quorum;
      misses = isDeaf && this.subscriptions.size > 0 ? misses + 1 : 0;
      // One miss may only mean that this process was too busy to read its socket.
      if (misses > 1) this.suspectBroker();
    }, POLICY.stalledAfter * deltaMs).unref();
  }
}

/** Opens a connection to share, as `connect({ link })`. The credential is for the broker's login. */
export async function openLink(options: LinkOptions = {}): Promise<Link> {
  warnOfUnknownOptions('openLink', options, ['dir', ...BROKER_OPTIONS, 'credential']);
  const { dir, credential } = options;
  const folder = readCluster(dir);
  return Link.open(folder, readCredential(folder, credential), options);
}
