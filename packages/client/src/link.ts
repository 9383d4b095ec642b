import type { Bus } from '@fastbft/actors';
import { connectBus } from '@fastbft/nats';
import type { BusEvent, NatsBus } from '@fastbft/nats';
import { Verifier, ed25519, fromBase64 } from '@fastbft/wire';
import { brokerAccess } from './files/brokers';
import { readCluster } from './files/cluster-file';
import type { ClusterFolder } from './files/cluster-file';
import { readCredential } from './files/credential-file';
import type { CredentialFile } from './files/credential-file';
import { POLICY } from './policy';

export interface LinkOptions {
  /** The cluster's folder. The default is `.fastbft`. */
  readonly dir?: string;
  /** One URL, or several with commas between, in place of those in the cluster file. */
  readonly natsUrl?: string;
  /**
   * A name under the folder's `clients/`, the path of a credential file, or that file's content.
   * The default is the folder's only credential, or else `admin`.
   */
  readonly credential?: string | CredentialFile;
}

type LinkEvent = BusEvent | { readonly type: 'closed'; readonly error: Error };
type Receiver = Parameters<Bus['subscribe']>[1];

/** A broker gets this long to prove itself, so that a slow cluster is not taken for a bad broker. */
const PROBATION_DELTAS = 10;

/**
 * One connection to a cluster's brokers, for any number of clients. They also share a verifier,
 * so a signature over replies to several of them is checked once.
 */
export class Link implements Bus {
  readonly verifier: Verifier;
  private readonly subscriptions = new Map<string, { receivers: Set<Receiver>; end: () => void }>();
  private arrivedAtMs = -Infinity;

  private constructor(
    readonly folder: ClusterFolder,
    readonly bus: NatsBus,
    private readonly brokers: number,
    private readonly watchers: Set<(event: LinkEvent) => void>,
  ) {
    this.verifier = new Verifier(folder.cluster, ed25519);
    this.watch(({ type }) => {
      if (type === 'reconnected') this.arrivedAtMs = performance.now();
    });
    void bus.connection.closed().then((cause) => {
      const error = cause ?? new Error('the connection to the broker was closed');
      watchers.forEach((watcher) => watcher({ type: 'closed', error }));
    });
  }

  static async open(folder: ClusterFolder, login: CredentialFile, natsUrl?: string): Promise<Link> {
    const watchers = new Set<(event: LinkEvent) => void>();
    const access = brokerAccess(folder, fromBase64(login.seed), { natsUrl });
    const bus = await connectBus({
      ...access,
      name: `fastbft client ${login.credential.name}`,
      cluster: folder.cluster,
      onEvent: (event) => watchers.forEach((watcher) => watcher(event)),
    });
    return new Link(folder, bus, access.urls.length, watchers);
  }

  publish(subject: string, bytes: Uint8Array): void {
    this.bus.publish(subject, bytes);
  }

  /** The broker sends each message once, however many clients want it. */
  subscribe(pattern: string, receive: Receiver): () => void {
    if (!this.subscriptions.has(pattern)) {
      const receivers = new Set<Receiver>();
      const end = this.bus.subscribe(pattern, (subject, bytes) => {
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

  /** Checks on the broker even while a client is idle. Returns a way to stop. */
  monitor(hearsQuorum: () => boolean): () => void {
    if (this.brokers < 2) return () => undefined;
    let misses = 0;
    const timer = setInterval(() => {
      misses = hearsQuorum() ? 0 : misses + 1;
      // One miss may only mean that this process was too busy to read its socket.
      if (misses > 1) this.suspectBroker();
    }, POLICY.stalledAfter * this.folder.cluster.deltaMs).unref();
    return () => clearInterval(timer);
  }

  /** A client hears too little. The broker may answer pings and still deliver nothing. */
  suspectBroker(): void {
    const nowMs = performance.now();
    const probationMs = PROBATION_DELTAS * this.folder.cluster.deltaMs;
    if (this.brokers < 2 || nowMs - this.arrivedAtMs < probationMs) return;
    this.arrivedAtMs = nowMs;
    this.bus.moveToNextBroker();
  }

  /** Clients that still use the link are closed with it. */
  close(): Promise<void> {
    return this.bus.close();
  }
}

/** Opens a connection to share, as `connect({ link })`. The credential is for the broker's login. */
export async function openLink({ dir, natsUrl, credential }: LinkOptions = {}): Promise<Link> {
  const folder = readCluster(dir);
  return Link.open(folder, readCredential(folder, credential), natsUrl);
}
