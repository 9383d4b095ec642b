import { setTimeout as sleep } from 'node:timers/promises';
import type { Bus, BusEvent, Receive } from '@fastbft/actors';
import { messageOf } from '@fastbft/wire';
import type { Cluster } from '@fastbft/wire';
import type { NatsConnection, Status } from 'nats';
import { ClientQueues } from './client-queues';
import type { DialOptions } from './dial';
import { Dialer } from './dialer';
import { describeExpiry, isDue } from './expiry';
import type { Expiry } from './expiry';
import { TOO_MANY_SUBSCRIPTIONS, brokerError } from './failures';
import type { Failure } from './failures';
import { FastLane } from './fast-lane';
import { Reassembler, fragmentsOf, isFragment, sizeLimits } from './fragments';
import type { SizeLimits } from './fragments';
import { protocolOf } from './internals';
import type { Protocol } from './internals';

export interface BusOptions extends DialOptions {
  /** Sets how large a message each sender may have reassembled. */
  readonly cluster?: Cluster;
  /** The same for senders that are not replicas, in place of a client's limit. */
  readonly maxMessageBytes?: number;
  /**
   * While this much waits for the broker to read it, what is published is dropped. Messages for
   * single clients wait apart, and may take as much again.
   */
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
/** A move loses what is on its way, so it waits until a handover is well over. */
const LEAVE_AFTER_MS = 3000;
const EXPIRY_CHECK_MS = 3_600_000;
/** How long to look for a broker that takes all the subscriptions, and how often to check. */
const CONFIRM_TIMEOUT_MS = 15_000;
const CONFIRM_PERIOD_MS = 50;

/** The `Bus` port on core NATS. */
export class NatsBus implements Bus {
  readonly counters: BusCounters = { droppedOutgoing: 0, droppedFragments: 0, reconnects: 0 };
  /** It stays the same object across reconnects. */
  readonly connection: NatsConnection;
  readonly lane: FastLane;
  private readonly protocol: Protocol;
  private readonly maxBufferedBytes: number;
  /** Shared by all the subscriptions. */
  private readonly limits: SizeLimits;
  private readonly forClients: ClientQueues;
  /** By URL, the brokers that took too few subscriptions when they were last used. */
  private readonly tooSmall = new Map<string, Failure>();
  /** The last thing that the broker in use refused. */
  private complaint: string | undefined;
  private refusedSubscriptions = 0;
  private readonly expiryTimer: NodeJS.Timeout;
  private returnTimer: NodeJS.Timeout | undefined;
  private leaveTimer: NodeJS.Timeout | undefined;
  private closed: Promise<void> | undefined;

  constructor(
    private readonly dialer: Dialer,
    private readonly options: BusOptions,
  ) {
    this.connection = dialer.connection;
    this.protocol = protocolOf(this.connection);
    this.lane = new FastLane(this.protocol, (error) => this.report(error));
    this.lane.attach();
    this.maxBufferedBytes = options.maxBufferedBytes ?? DEFAULT_BUFFERED_BYTES;
    this.limits = sizeLimits(options.cluster, options.maxMessageBytes);
    this.forClients = new ClientQueues({
      maxBytes: this.maxBufferedBytes,
      unsentBytes: () => this.bufferedBytes,
      send: (subject, bytes) => this.send(subject, bytes),
      onDrop: () => this.counters.droppedOutgoing++,
    });
    dialer.onTrouble = (message) => this.warn(message);
    dialer.onComplaint = (complaint) => this.onComplaint(complaint);
    // Not at once: the caller has yet to listen.
    setImmediate(() => {
      for (const [url, { kind, message }] of dialer.failures) {
        if (kind === 'refused') this.warn(`cannot use the broker at ${url}: ${message}`);
      }
      this.warnOfExpiries();
    });
    this.expiryTimer = setInterval(() => void this.checkExpiries(), EXPIRY_CHECK_MS).unref();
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
    return this.connected && this.dialer.current === 0;
  }

  /** Why it has no broker, or what its broker has refused. */
  get trouble(): string | undefined {
    if (this.connected) return this.complaint;
    const { failures } = this.dialer;
    return failures.length > 0 ? brokerError(failures).message : undefined;
  }

  get expiries(): readonly Expiry[] {
    return this.dialer.expiries;
  }

  /** A sentence for each certificate or `.creds` file that is due to be renewed. */
  get expiryWarnings(): string[] {
    const due = this.expiries.filter((expiry) => isDue(expiry));
    return due.map((expiry) => `${this.dialer.url}: ${describeExpiry(expiry)}`);
  }

  get bufferedBytes(): number {
    return this.lane.unsentBytes;
  }

  publish(subject: string, bytes: Uint8Array): void {
    if (!this.forClients.hold(subject, bytes)) this.send(subject, bytes);
  }

  /** A new generation has other replicas, and its messages other sizes. */
  setLimits({ cluster, maxMessageBytes }: Pick<BusOptions, 'cluster' | 'maxMessageBytes'>): void {
    Object.assign(this.limits, sizeLimits(cluster, maxMessageBytes));
  }

  /** @internal How many brokers it may use. */
  get brokerCount(): number {
    return this.dialer.urls.length;
  }

  /** @internal Takes these brokers, if there are any, and soon leaves one that is not among them. */
  setUrls(urls: readonly string[]): void {
    if (urls.length === 0 || this.closed) return;
    this.dialer.setUrls(urls);
    clearTimeout(this.leaveTimer);
    const leave = (): void => void (this.dialer.current < 0 && this.moveToNextBroker());
    this.leaveTimer = setTimeout(leave, LEAVE_AFTER_MS).unref();
  }

  /** `bytes` may be a view of the socket's buffer: copy what you keep. */
  subscribe(pattern: string, receive: Receive): () => void {
    const reassembler = new Reassembler(this.limits, () => this.counters.droppedFragments++);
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

  /** Throws a `BrokerError` if the brokers in reach allow fewer subscriptions than it has made. */
  async confirmSubscriptions(): Promise<void> {
    const { tooSmall, dialer } = this;
    const endMs = performance.now() + CONFIRM_TIMEOUT_MS;
    for (;;) {
      const isAnswered = await this.flush();
      if (tooSmall.size === 0 || (isAnswered && !tooSmall.has(dialer.url))) return;
      const failures = [...new Map([...dialer.failures, ...tooSmall])];
      if (failures.length === this.brokerCount || performance.now() > endMs) {
        throw brokerError(failures);
      }
      await sleep(CONFIRM_PERIOD_MS);
    }
  }

  /** Leaves this broker for the next in the list, as when it answers pings and delivers nothing. */
  moveToNextBroker(): void {
    if (this.connected) this.protocol.transport.socket?.destroy();
  }

  /** Sends what is waiting, if the broker takes it soon, and disconnects. */
  close(): Promise<void> {
    clearTimeout(this.returnTimer);
    clearTimeout(this.leaveTimer);
    clearInterval(this.expiryTimer);
    this.forClients.release(Infinity);
    this.closed ??= this.flush(CLOSE_TIMEOUT_MS).then(async () => {
      const { socket } = this.protocol.transport;
      await this.connection.close();
      socket?.destroy();
    });
    return this.closed;
  }

  private send(subject: string, bytes: Uint8Array): void {
    const maxPayload = this.connection.info?.max_payload;
    if (!maxPayload || !this.protocol.connected || this.bufferedBytes >= this.maxBufferedBytes) {
      this.counters.droppedOutgoing++;
      return;
    }
    if (bytes.length <= maxPayload && !isFragment(bytes)) return this.lane.publish(subject, bytes);
    for (const part of fragmentsOf(bytes, maxPayload)) this.lane.publish(subject, part);
  }

  private scheduleReturn(): void {
    const { returnToFirstMs, urls } = this.options;
    if (returnToFirstMs === undefined || urls.length < 2 || this.closed) return;
    const attempt = (): void => void this.returnToFirst().then(() => this.scheduleReturn());
    this.returnTimer = setTimeout(attempt, returnToFirstMs).unref();
  }

  private async returnToFirst(): Promise<void> {
    if (!this.connected || this.dialer.current === 0) return;
    const { rereadKeys } = this.options;
    try {
      const probe = await Dialer.dial({
        ...this.options,
        ...rereadKeys?.(),
        urls: this.dialer.urls.slice(0, 1),
      });
      await probe.connection.close();
    } catch {
      return;
    }
    this.dialer.next = 0;
    this.moveToNextBroker();
  }

  private async checkExpiries(): Promise<void> {
    if (!this.connected || this.expiryWarnings.length === 0) return;
    await this.dialer.refreshExpiries();
    this.warnOfExpiries();
  }

  private warnOfExpiries(): void {
    for (const warning of this.expiryWarnings) this.warn(warning);
  }

  private warn(message: string): void {
    if (!this.closed) this.options.onEvent?.({ type: 'warning', message });
  }

  private onComplaint(complaint: Failure): void {
    const { url } = this.dialer;
    this.complaint = `the broker at ${url} refused something: ${complaint.message}`;
    this.report(this.complaint);
    if (!TOO_MANY_SUBSCRIPTIONS.test(complaint.message)) return;
    // The first to be refused are the latest, such as those of the services API, which can be spared.
    this.refusedSubscriptions++;
    const refused = this.protocol.subscriptions.all().slice(-this.refusedSubscriptions);
    if (!refused.some(({ sid }) => this.lane.receivers.has(sid))) return;
    this.tooSmall.set(url, complaint);
    if (this.brokerCount > 1) this.moveToNextBroker();
  }

  private report(error: unknown): void {
    this.options.onEvent?.({ type: 'error', message: messageOf(error) });
  }

  private async watch(): Promise<void> {
    for await (const status of this.connection.status()) this.onStatus(status);
  }

  private onStatus({ type, data }: Status): void {
    const { onEvent } = this.options;
    switch (type as string) {
      case 'disconnect':
        return onEvent?.({ type: 'disconnected', url: String(data) });
      case 'reconnect':
        this.counters.reconnects++;
        this.lane.attach();
        this.tooSmall.delete(this.dialer.url);
        this.complaint = undefined;
        this.refusedSubscriptions = 0;
        onEvent?.({ type: 'reconnected', url: String(data) });
        return this.warnOfExpiries();
      case 'staleConnection':
        return this.moveToNextBroker();
    }
  }
}

/** Throws a `BrokerError` if no broker lets it in. Once connected, it reconnects for ever. */
export async function connectBus(options: BusOptions): Promise<NatsBus> {
  return new NatsBus(await Dialer.dial(options), options);
}
