import { ConfigurationError } from '@fastbft/wire';
import type { ConnectionOptions } from 'nats';
import { credsLogin, nkeyLogin } from './login';
import type { TlsSettings } from './socket';

/** What a connection takes from files, which may be renewed while it lasts. */
export interface BrokerKeys {
  /** If given, a broker without TLS is refused. */
  readonly tls?: TlsSettings;
  /** The text of a `.creds` file. It is the login, in place of `nkeySeed`. */
  readonly creds?: string;
}

export interface DialOptions extends BrokerKeys {
  /** Tried in this order. One may hold `user:password@` or `token@`. */
  readonly urls: readonly string[];
  /** What the broker's monitoring calls this connection. */
  readonly name: string;
  /** Hear what this connection publishes itself. */
  readonly echo?: boolean;
  /** Starts with the TLS handshake, and not with the broker's greeting. */
  readonly tlsFirst?: boolean;
  /** Called before each reconnect. */
  readonly rereadKeys?: () => BrokerKeys;
  readonly nkeySeed?: string | Uint8Array;
  /** For requests' replies, where permissions confine an identity to its own subjects. */
  readonly inboxPrefix?: string;
  /** How long one attempt to connect may take. */
  readonly connectTimeoutMs?: number;
  /** A broker that misses two pings in a row is left. */
  readonly pingIntervalMs?: number;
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

/** The library's settings. It is given no TLS, since it is handed sockets that have it already. */
export function librarySettings(options: DialOptions, keys: () => BrokerKeys): ConnectionOptions {
  if (options.urls.length === 0) {
    throw new ConfigurationError('no NATS broker is named: run "fastbft dev", or give --nats-url');
  }
  const urls = options.urls.map(checkNatsUrl);
  const withNkey = options.nkeySeed ? nkeyLogin(options.nkeySeed) : undefined;
  return {
    servers: urls.map(({ host }) => host),
    ...loginOf(urls),
    authenticator(nonce) {
      const { creds } = keys();
      return (creds === undefined ? withNkey : credsLogin(creds))?.(nonce);
    },
    ...(options.inboxPrefix && { inboxPrefix: options.inboxPrefix }),
    name: options.name,
    noEcho: !options.echo,
    noRandomize: true,
    // A broker is not trusted to say where else to connect.
    ignoreClusterUpdates: true,
    ignoreAuthErrorAbort: true,
    pingInterval: options.pingIntervalMs ?? 2000,
    maxPingOut: 2,
    noAsyncTraces: true,
  };
}
