import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '@fastbft/wire';
import type { NatsConnection, Status } from 'nats';
import { checkNatsUrl, librarySettings, redactUrl } from './dial';
import type { BrokerKeys, DialOptions } from './dial';
import { brokerExpiries, describeExpiry, ownExpiries } from './expiry';
import type { Expiry } from './expiry';
import {
  BAD_CERTIFICATE,
  CLOSED,
  Failure,
  NO_CERTIFICATE,
  brokerError,
  brokerSaid,
  socketFault,
} from './failures';
import { createLookup } from './host-lookup';
import { logIn, protocolOf, serverAt, undialled } from './internals';
import type { Protocol, Server } from './internals';
import { openSocket, plainTextFault } from './socket';
import type { Greeted, SocketOptions } from './socket';

interface Broker {
  /** Without its login. */
  readonly url: string;
  readonly server: Server;
  triedAtMs: number;
  /** Why the last attempt failed, if it did. */
  failure?: Failure;
}

const CONNECT_TIMEOUT_MS = 3000;
/** The least time between two attempts on one broker, and the most that chance adds to it. */
const RETRY_MS = 250;
const JITTER_MS = 100;

const lastWords = async (options: SocketOptions): Promise<Failure | undefined> =>
  options.tlsFirst ? undefined : plainTextFault(options).catch(() => undefined);

/**
 * Takes dialling over from the library: it goes round the brokers, opens each socket, and keeps the
 * reason for each failure. The library then logs in on that socket.
 */
export class Dialer {
  /** Called when a broker fails for another reason than the last time, or keys cannot be read. */
  onTrouble: (message: string) => void = () => undefined;
  /** Called with each `-ERR` that comes after a login. */
  onComplaint: (complaint: Failure) => void = () => undefined;
  /** In the order in which they are tried. */
  urls: readonly string[];
  /** Where the next reconnect starts. */
  next = 0;
  expiries: readonly Expiry[] = [];
  private readonly protocol: Protocol;
  private brokers: readonly Broker[];
  /** The one in use, or being tried. */
  private broker: Broker;
  private readonly lookup = createLookup();
  private readonly attempts = new Set<AbortController>();
  private keys: BrokerKeys;
  private keysFault: string | undefined;
  private isDialling = false;

  private constructor(
    /** It stays the same object across reconnects. */
    readonly connection: NatsConnection,
    private readonly options: DialOptions,
  ) {
    const protocol = (this.protocol = protocolOf(connection));
    this.keys = options;
    this.brokers = protocol.servers
      .getServers()
      .map((server, at) => ({ url: redactUrl(options.urls[at]!), server, triedAtMs: -Infinity }));
    this.urls = options.urls;
    this.broker = this.brokers[0]!;
    const disconnected = protocol.disconnected.bind(protocol);
    const processError = protocol.processError.bind(protocol);
    protocol.dialLoop = () => this.reconnect();
    protocol.disconnected = async (error) => {
      if (!this.isDialling) return disconnected(error);
      protocol.connectError?.(error ?? new Failure('silent', CLOSED));
    };
    protocol.processError = (text) => {
      const complaint = brokerSaid(Buffer.from(text).toString());
      if (protocol.connectError) return protocol.connectError(complaint);
      this.onComplaint(complaint);
      processError(text);
    };
    void connection.closed().then(() => this.attempts.forEach((attempt) => attempt.abort()));
  }

  /** Tries each broker once, or throws. From then on the connection never gives up reconnecting. */
  static async dial(options: DialOptions): Promise<Dialer> {
    const dialer: Dialer = new Dialer(
      await undialled(librarySettings(options, () => dialer.keys)),
      options,
    );
    for (let tried = 0; tried < options.urls.length; tried++) {
      if (await dialer.tryNext()) return dialer;
    }
    throw brokerError(dialer.failures);
  }

  /** The broker in use, or being tried. */
  get url(): string {
    return this.broker.url;
  }

  /** That broker's place in the list, or -1 if it has been taken off. */
  get current(): number {
    return this.brokers.indexOf(this.broker);
  }

  /** Replaces the list, and keeps the connection. The login stays that of the first list. */
  setUrls(urls: readonly string[]): void {
    this.brokers = urls.map((full) => {
      const url = redactUrl(full);
      const known = [this.broker, ...this.brokers].find((broker) => broker.url === url);
      const server = serverAt(this.protocol, checkNatsUrl(full).host);
      return known ?? { url, server, triedAtMs: -Infinity };
    });
    this.urls = urls;
    this.next = (this.current + 1) % urls.length;
  }

  get failures(): (readonly [url: string, failure: Failure])[] {
    return this.brokers.flatMap(({ url, failure }) => (failure ? [[url, failure] as const] : []));
  }

  /** A connection keeps the certificate that it began with, so it takes another to see a new one. */
  async refreshExpiries(): Promise<void> {
    this.rereadKeys();
    const { broker } = this;
    const greeted = await this.attempt(broker, openSocket).catch(() => undefined);
    if (!greeted) return;
    if (broker === this.broker) this.expiries = [...brokerExpiries(greeted.socket), ...this.own];
    greeted.socket.destroy();
  }

  private get own(): Expiry[] {
    return ownExpiries(this.keys.tls?.cert, this.keys.creds);
  }

  private get timeoutMs(): number {
    return this.options.connectTimeoutMs ?? CONNECT_TIMEOUT_MS;
  }

  private async reconnect(): Promise<void> {
    this.protocol.heartbeats.cancel();
    do {
      // What the library is given while no broker listens would otherwise pile up.
      this.protocol.resetOutbound();
      const dueMs = this.brokers[this.next]!.triedAtMs + RETRY_MS + Math.random() * JITTER_MS;
      if (dueMs > performance.now()) await sleep(dueMs - performance.now());
      if (this.connection.isClosed()) throw new Error('the connection was closed');
      this.rereadKeys();
    } while (!(await this.tryNext()));
  }

  private async tryNext(): Promise<boolean> {
    const { protocol, brokers } = this;
    const broker = (this.broker = brokers[this.next]!);
    this.next = (this.next + 1) % brokers.length;
    broker.triedAtMs = performance.now();
    protocol.server = protocol.servers.currentServer = broker.server;
    protocol.dispatchStatus({ type: 'reconnecting', data: broker.server.listen } as Status);
    this.isDialling = true;
    let greeted: Greeted | undefined;
    try {
      greeted = await this.attempt(broker, openSocket);
      if (this.connection.isClosed()) throw new Error('the connection was closed');
      const expiries = [...brokerExpiries(greeted.socket), ...this.own];
      protocol.options.timeout = Math.max(1, broker.triedAtMs + this.timeoutMs - performance.now());
      await logIn(protocol, greeted.socket, greeted.greeting);
      this.expiries = expiries;
      broker.failure = undefined;
      return true;
    } catch (error) {
      greeted?.socket.destroy();
      let failure = this.explain(error, greeted);
      if (greeted && failure.message === CLOSED && !this.connection.isClosed()) {
        failure = (await this.attempt(broker, lastWords)) ?? failure;
      }
      if (failure.message !== broker.failure?.message && !this.connection.isClosed()) {
        this.onTrouble(`cannot use the broker at ${broker.url}: ${failure.message}`);
      }
      broker.failure = failure;
      return false;
    } finally {
      this.isDialling = false;
    }
  }

  /** A broker that turns a certificate or a `.creds` file down does not say why. */
  private explain(error: unknown, greeted: Greeted | undefined): Failure {
    let failure = error instanceof Failure ? error : socketFault(error);
    if (greeted?.wantsCertificate && /closed|client certificate/.test(failure.message)) {
      failure = new Failure('refused', this.keys.tls?.cert ? BAD_CERTIFICATE : NO_CERTIFICATE);
    }
    const expired = this.own.find(
      ({ of, untilMs }) =>
        untilMs <= Date.now() &&
        (of === 'client' ? failure.message === BAD_CERTIFICATE : /auth/i.test(failure.message)),
    );
    return expired ? new Failure('refused', describeExpiry(expired)) : failure;
  }

  private async attempt<Result>(
    { server: { hostname, port } }: Broker,
    step: (options: SocketOptions) => Promise<Result>,
  ): Promise<Result> {
    const { urls, tlsFirst } = this.options;
    const needsTls = urls.some((url) => checkNatsUrl(url).protocol === 'tls:');
    const tls = this.keys.tls ?? (needsTls ? {} : undefined);
    const attempt = new AbortController();
    const timer = setTimeout(() => attempt.abort(), this.timeoutMs);
    this.attempts.add(attempt);
    try {
      const { signal } = attempt;
      return await step({ hostname, port, tls, tlsFirst, lookup: this.lookup, signal });
    } finally {
      clearTimeout(timer);
      this.attempts.delete(attempt);
    }
  }

  /** Files that are being replaced may be missing or half written, so the last good ones serve. */
  private rereadKeys(): void {
    try {
      this.keys = this.options.rereadKeys?.() ?? this.keys;
      this.keysFault = undefined;
    } catch (error) {
      if (messageOf(error) !== this.keysFault) this.onTrouble((this.keysFault = messageOf(error)));
    }
  }
}
