import { ConfigurationError, messageOf } from '@fastbft/wire';
import type { ConnectionOptions, NatsConnection } from 'nats';
import { nkeyLogin } from './login';

/** Each is PEM text, or the path of a PEM file. */
export interface TlsSettings {
  readonly ca?: string;
  readonly cert?: string;
  readonly key?: string;
  readonly caFile?: string;
  readonly certFile?: string;
  readonly keyFile?: string;
}

export interface DialOptions {
  /** Tried in this order. One may hold `user:password@` or `token@`. */
  readonly urls: readonly string[];
  /** What the broker's monitoring calls this connection. */
  readonly name: string;
  /** Hear what this connection publishes itself. */
  readonly echo?: boolean;
  /** If given, a broker without TLS is refused. */
  readonly tls?: TlsSettings;
  readonly nkeySeed?: string | Uint8Array;
  /** For requests' replies, where permissions confine an identity to its own subjects. */
  readonly inboxPrefix?: string;
  /** How long one attempt to connect may take. */
  readonly connectTimeoutMs?: number;
  /** A broker that misses two pings in a row is left. */
  readonly pingIntervalMs?: number;
}

/** No broker could be reached, or none would let this identity in. */
export class BrokerError extends Error {
  override readonly name = 'BrokerError';

  constructor(
    readonly code: 'BROKER_UNREACHABLE' | 'BROKER_REFUSED',
    message: string,
  ) {
    super(message);
  }
}

/** The URL without its password or token, fit for a log. */
export const redactUrl = (url: string): string => url.replace(/^(\w+:\/\/)?.*@/s, '$1');

/** Throws unless `url` is `[nats://|tls://][login@]host[:port]`. */
export function checkNatsUrl(url: string): URL {
  const full = url.includes('://') ? url : `nats://${url}`;
  const parsed = URL.canParse(full) ? new URL(full) : undefined;
  if (parsed?.hostname && /^(nats|tls):$/.test(parsed.protocol) && parsed.pathname.length <= 1) {
    return parsed;
  }
  throw new ConfigurationError(
    `${JSON.stringify(redactUrl(url))} is not a NATS URL: write it like nats://127.0.0.1:4222`,
  );
}

function loginOf(urls: readonly URL[]): Pick<ConnectionOptions, 'user' | 'pass' | 'token'> {
  const url = urls.find(({ username }) => username);
  if (!url) return {};
  // Every broker in the list would be shown the login, so it must be meant for all of them.
  if (urls.some((other) => other.username !== url.username || other.password !== url.password)) {
    throw new ConfigurationError('the NATS URLs hold different logins: give them all the same one');
  }
  try {
    const [user, pass] = [url.username, url.password].map(decodeURIComponent);
    return pass ? { user, pass } : { token: user };
  } catch {
    throw new ConfigurationError('the login in the NATS URL has a stray "%": write it as %25');
  }
}

function explain(error: unknown, urls: readonly string[]): BrokerError {
  const where = urls.map(redactUrl).join(', ');
  const reason = messageOf(error);
  if (/authoriz|authentic/i.test(reason)) {
    const advice = 'check that its configuration admits this login';
    return new BrokerError('BROKER_REFUSED', `the NATS broker at ${where} refused us: ${advice}`);
  }
  if (/tls|certificate|ssl/i.test(reason)) {
    const cause = reason === 'tls' ? 'it offers no TLS' : reason;
    const advice = 'check the TLS settings on both sides';
    return new BrokerError('BROKER_REFUSED', `TLS to ${where} failed (${cause}): ${advice}`);
  }
  const cause = reason.replace(/^[A-Z_]+$/, (code) => code.toLowerCase().replaceAll('_', ' '));
  return new BrokerError(
    'BROKER_UNREACHABLE',
    `no NATS broker answers at ${where} (${cause}): start one, as "fastbft dev" does, or correct --nats-url`,
  );
}

/** Connects once, or throws. From then on the connection never gives up reconnecting. */
export async function dial(options: DialOptions): Promise<NatsConnection> {
  if (options.urls.length === 0) {
    throw new ConfigurationError('no NATS broker is named: run "fastbft dev", or give --nats-url');
  }
  const urls = options.urls.map(checkNatsUrl);
  const { connect } = await import('nats');
  const tls = options.tls ?? (urls.some(({ protocol }) => protocol === 'tls:') ? {} : undefined);
  const settings: ConnectionOptions = {
    servers: urls.map(({ host }) => host),
    ...loginOf(urls),
    ...(tls && { tls }),
    ...(options.nkeySeed && { authenticator: nkeyLogin(options.nkeySeed) }),
    ...(options.inboxPrefix && { inboxPrefix: options.inboxPrefix }),
    name: options.name,
    noEcho: !options.echo,
    noRandomize: true,
    // A broker is not trusted to say where else to connect.
    ignoreClusterUpdates: true,
    ignoreAuthErrorAbort: true,
    maxReconnectAttempts: -1,
    reconnectTimeWait: 250,
    reconnectJitter: 100,
    reconnectJitterTLS: 100,
    timeout: options.connectTimeoutMs ?? 3000,
    pingInterval: options.pingIntervalMs ?? 2000,
    maxPingOut: 2,
    noAsyncTraces: true,
  };
  try {
    return await connect(settings);
  } catch (error) {
    throw explain(error, options.urls);
  }
}
