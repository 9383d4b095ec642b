import { messageOf } from '@fastbft/wire';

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

/** Why one attempt on one broker failed. */
export class Failure extends Error {
  constructor(
    /** Nothing listens there; or nothing answers; or one side turned the other down. */
    readonly kind: 'absent' | 'silent' | 'refused',
    message: string,
  ) {
    super(message);
  }
}

export const CLOSED = 'it closed the connection';
export const TLS_FIRST_ADVICE = 'it wants TLS first, which takes --nats-tls-first';
export const NO_CERTIFICATE = 'it requires a client certificate: give --nats-cert and --nats-key';
export const BAD_CERTIFICATE =
  'it refused the client certificate: check that the broker trusts its authority';

const QUOTED_CHARACTERS = 300;
/** A broker is not trusted to keep its text short and on one line. */
const quoted = (text: string): string =>
  text.slice(0, QUOTED_CHARACTERS).replace(/[^\x20-\x7e]/g, '?');

export const TOO_MANY_SUBSCRIPTIONS = /maximum subscriptions/i;
const ADVICE: readonly (readonly [RegExp, string])[] = [
  [/maximum.* connections/i, "raise its max_connections, or its account's limit"],
  [TOO_MANY_SUBSCRIPTIONS, "raise its max_subscriptions, or this login's limit"],
  [/authorization/i, 'check that it admits this login; operator mode takes --nats-creds'],
];

/** Takes the text of a broker's `-ERR`. */
export function brokerSaid(text: string): Failure {
  const advice = ADVICE.find(([pattern]) => pattern.test(text))?.[1];
  return new Failure('refused', `it says ${quoted(text)}${advice ? `: ${advice}` : ''}`);
}

interface SocketError {
  readonly code?: string;
  /** OpenSSL's words. */
  readonly reason?: string;
  readonly cert?: { readonly subjectaltname?: string };
}

/** What is wrong with the broker's certificate, if that is what ended a handshake. */
export function certificateFault(error: unknown, host: string): Failure | undefined {
  const { code = '', cert } = error as SocketError;
  const fault = (text: string): Failure => new Failure('refused', `its certificate ${text}`);
  if (code === 'CERT_HAS_EXPIRED') return fault('has expired: renew it, and reload the broker');
  if (code === 'CERT_NOT_YET_VALID') return fault("is not valid yet: check this host's clock");
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID') {
    return fault(`is for ${quoted(cert?.subjectaltname ?? 'another host')}, not for ${host}`);
  }
  if (/SELF_SIGNED|UNABLE_TO_(VERIFY|GET_ISSUER)|CERT_SIGNATURE/.test(code)) {
    return fault('is from an unknown authority: check cluster.json, or give --nats-ca');
  }
  const isOurs = code.startsWith('ERR_SSL');
  return code.includes('CERT') && !isOurs ? fault(`is refused: ${messageOf(error)}`) : undefined;
}

export function socketFault(error: unknown): Failure {
  const { code = '', reason } = error as SocketError;
  if (code === 'ECONNREFUSED') return new Failure('absent', 'connection refused');
  if (code === 'ENOTFOUND') return new Failure('silent', 'no host has that name');
  if (code === 'EAI_AGAIN') return new Failure('silent', 'DNS did not answer for its name');
  if (code === 'ECONNRESET' || code === 'EPIPE') return new Failure('silent', CLOSED);
  if (/ALERT_CERTIFICATE_REQUIRED/.test(code)) return new Failure('refused', NO_CERTIFICATE);
  if (/ALERT.*(CERTIFICATE|UNKNOWN_CA)/.test(code)) return new Failure('refused', BAD_CERTIFICATE);
  if (code.startsWith('ERR_SSL')) return new Failure('refused', `TLS failed: ${reason ?? code}`);
  return new Failure('silent', code === 'TIMEOUT' ? 'timeout' : messageOf(error) || code);
}

/** Takes each broker's URL, without its login, and what happened there. */
export function brokerError(failures: readonly (readonly [string, Failure])[]): BrokerError {
  const list = failures.map(([url, { message }]) => `${url} (${message})`).join(', ');
  if (failures.some(([, { kind }]) => kind === 'refused')) {
    return new BrokerError('BROKER_REFUSED', `cannot use the NATS broker at ${list}`);
  }
  const advice = failures.every(([, { kind }]) => kind === 'absent')
    ? ': start one, as "fastbft dev" does, or correct --nats-url'
    : '';
  return new BrokerError('BROKER_UNREACHABLE', `no NATS broker answers at ${list}${advice}`);
}
