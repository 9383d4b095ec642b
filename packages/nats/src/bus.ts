import type { Bus, BusEvent, Receive } from '@fastbft/actors';
import { messageOf } from '@fastbft/wire';
import type { Cluster } from '@fastbft/wire';
import type { NatsConnection, Status } from 'nats';
import { checkNatsUrl, dial } from './dial';
import type { DialOptions } from './dial';
import { FastLane } from './fast-lane';
import { Reassembler, fragmentsOf, isFragment, sizeLimits } from './fragments';
import { protocolOf } from './internals';
import type { Protocol } from './internals';

export interface BusOptions extends DialOptions {
  /** Sets how large a message each sender may have reassembled. */
  readonly cluster?: Cluster;
  /** The same for senders that are not replicas, in place of a client's limit. */
  readonly maxMessageBytes?: number;
  /** While this much waits for the broker to read it, what is published is dropped. */
  readonly maxBufferedBytes?: number;
  /** After a move to another broker, tries the first this often, and returns once it answers. */
  readonly returnToFirstMs?: number;
  readonly onEvent?: (event: BusEvent) => void;
}

export interface BusCounters {
  /** Messages not sent, because the broker was away or not reading. */
  droppedOutgoing: number;
  /** Fragments and unfinished messages that were malformed, too large or too many. */
  droppedFragments: number;
  reconnects: number;
}

const DEFAULT_BUFFERED_BYTES = 32 * 1024 * 1024;
const CLOSE_TIMEOUT_MS = 1000;

/** The `Bus` port on core NATS. */
export class NatsBus implements Bus {
  readonly counters: BusCounters = { droppedOutgoing: 0, droppedFragments: 0, reconnects: 0 };
  readonly lane: FastLane;
  private readonly protocol: Protocol;
  private readonly maxBufferedBytes: number;
  private readonly hosts: readonly string[];
  private lastDialled: Protocol['transport'];
  private returnTimer: NodeJS.Timeout | undefined;
  private closed: Promise<void> | undefined;

  constructor(
    /** It stays the same object across reconnects. */
    readonly connection: NatsConnection,
    private readonly options: BusOptions,
  ) {
    this.protocol = protocolOf(connection);
    this.lane = new FastLane(this.protocol, (error) => this.report(error));
    this.lane.attach();
    this.lastDialled = this.protocol.transport;
    this.maxBufferedBytes = options.maxBufferedBytes ?? DEFAULT_BUFFERED_BYTES;
    this.hosts = options.urls.map((url) => checkNatsUrl(url).host);
    this.tryNext(this.hosts.indexOf(this.protocol.server.src) + 1);
    void this.watch();
    this.scheduleReturn();
  }

  get connected(): boolean {
    return this.protocol.connected && !this.connection.isClosed();
  }

  /** The broker in use, or the one being tried, as `host:port`. */
  get url(): string {
    return this.connection.getServer();
  }

  /** Whether it is connected to the first broker of its list. */
  get onFirstBroker(): boolean {
    return this.connected && this.protocol.server.src === this.hosts[0];
  }

  get bufferedBytes(): number {
    return this.lane.unsentBytes;
  }

  publish(subject: string, bytes: Uint8Array): void {
    const maxPayload = this.connection.info?.max_payload;
    if (!maxPayload || !this.protocol.connected || this.bufferedBytes >= this.maxBufferedBytes) {
      this.counters.droppedOutgoing++;
      return;
    }
    if (bytes.length <= maxPayload && !isFragment(bytes)) return this.lane.publish(subject, bytes);
    for (const part of fragmentsOf(bytes, maxPayload)) this.lane.publish(subject, part);
  }

  /** `bytes` may be a view of the socket's buffer: copy what you keep. */
  subscribe(pattern: string, receive: Receive): () => void {
    const limits = sizeLimits(this.options.cluster, this.options.maxMessageBytes);
    const reassembler = new Reassembler(limits, () => this.counters.droppedFragments++);
    const deliver: Receive = (subject, data) => {
      try {
        const bytes = isFragment(data) ? reassembler.add(subject, data) : data;
        if (bytes) receive(subject, bytes);
      } catch (error) {
        // An exception would end the read loop, and leave the connection deaf.
        this.report(error);
      }
    };
    const subscription = this.connection.subscribe(pattern, {
      // The broker's refusal of a subscription also comes as a status, which reports it.
      callback: (error, message) => void (error || deliver(message.subject, message.data)),
    });
    this.lane.receivers.set(subscription.getID(), deliver);
    return () => {
      this.lane.receivers.delete(subscription.getID());
      subscription.unsubscribe();
    };
  }

  /** Resolves to whether the broker has taken all that was published and subscribed so far. */
  async flush(timeoutMs = 5000): Promise<boolean> {
    if (!this.connected) return false;
    this.lane.flush();
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<boolean>((resolve) => (timer = setTimeout(resolve, timeoutMs, false)));
    const flushed = this.connection.flush().then(
      () => true,
      () => false,
    );
    return Promise.race([flushed, late]).finally(() => clearTimeout(timer));
  }

  /** Leaves this broker for the next in the list, as when it answers pings and delivers nothing. */
  moveToNextBroker(): void {
    if (this.connected) this.protocol.transport.socket?.destroy();
  }

  /** Sends what is waiting, if the broker takes it soon, and disconnects. */
  close(): Promise<void> {
    clearTimeout(this.returnTimer);
    this.closed ??= this.flush(CLOSE_TIMEOUT_MS).then(async () => {
      const { socket } = this.protocol.transport;
      await this.connection.close();
      socket?.destroy();
    });
    return this.closed;
  }

  /**
   * Sets where the next reconnect starts. Left alone, the library would retry the broker that has
   * just failed, and would forget for good those that were down at the start.
   */
  private tryNext(index: number): void {
    const { servers } = this.protocol;
    servers.getServers().length = 0;
    for (const host of [...this.hosts.slice(index), ...this.hosts.slice(0, index)]) {
      servers.addServer(host);
    }
  }

  private scheduleReturn(): void {
    const { returnToFirstMs, urls } = this.options;
    if (returnToFirstMs === undefined || urls.length < 2 || this.closed) return;
    const attempt = (): void => void this.returnToFirst().then(() => this.scheduleReturn());
    this.returnTimer = setTimeout(attempt, returnToFirstMs).unref();
  }

  private async returnToFirst(): Promise<void> {
    if (!this.connected || this.protocol.server.src === this.hosts[0]) return;
    const probe = await dial({ ...this.options, urls: this.options.urls.slice(0, 1) }).catch(
      () => undefined,
    );
    if (!probe) return;
    await probe.close();
    this.tryNext(0);
    this.moveToNextBroker();
  }

  private report(error: unknown): void {
    this.options.onEvent?.({ type: 'error', message: messageOf(error) });
  }

  private async watch(): Promise<void> {
    for await (const status of this.connection.status()) this.onStatus(status);
  }

  private onStatus({ type, data, permissionContext }: Status): void {
    const { onEvent } = this.options;
    switch (type as string) {
      case 'disconnect':
        return onEvent?.({ type: 'disconnected', url: String(data) });
      case 'reconnect':
        this.counters.reconnects++;
        this.lane.attach();
        return onEvent?.({ type: 'reconnected', url: String(data) });
      case 'staleConnection':
        return this.moveToNextBroker();
      case 'reconnecting':
        // An attempt that timed out on a frozen broker leaves its socket open.
        if (this.lastDialled !== this.protocol.transport) this.lastDialled.socket?.destroy();
        this.lastDialled = this.protocol.transport;
        return;
      case 'error': {
        const { operation, subject } = permissionContext ?? {};
        const what = operation ? ` (${operation} on ${subject})` : '';
        return onEvent?.({ type: 'error', message: `the broker says ${String(data)}${what}` });
      }
    }
  }
}

/** Throws a `BrokerError` if no broker lets it in. Once connected, it reconnects for ever. */
export async function connectBus(options: BusOptions): Promise<NatsBus> {
  return new NatsBus(await dial(options), options);
}
