import { once } from 'node:events';
import { connect as connectTcp, isIP } from 'node:net';
import type { LookupFunction, Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import type { TLSSocket } from 'node:tls';
import {
  CLOSED,
  Failure,
  TLS_FIRST_ADVICE,
  brokerSaid,
  certificateFault,
  socketFault,
} from './failures';

/** Each is PEM text. */
export interface TlsSettings {
  readonly ca?: string;
  readonly cert?: string;
  readonly key?: string;
}

export interface SocketOptions {
  /** A name, or an address without brackets. */
  readonly hostname: string;
  readonly port: number;
  readonly tls?: TlsSettings;
  readonly tlsFirst?: boolean;
  readonly lookup: LookupFunction;
  /** Aborts when the attempt has had its time. */
  readonly signal: AbortSignal;
}

/** A connection that is ready for a login. */
export interface Greeted {
  readonly socket: Socket | TLSSocket;
  /** The broker's `INFO` line. */
  readonly greeting: Buffer;
  readonly wantsCertificate: boolean;
}

interface Info {
  readonly tls_required?: boolean;
  readonly tls_available?: boolean;
  readonly tls_verify?: boolean;
}

const MAX_GREETING_BYTES = 1024 * 1024;
const LAST_WORDS_MS = 500;

/** Reads until `isEnough`, the end of the stream or the signal. The socket's errors are thrown. */
function read(
  socket: Socket,
  signal: AbortSignal,
  isEnough: (text: string) => boolean,
): Promise<string> {
  return new Promise((resolve, reject) => {
    let text = '';
    const finish = (error?: unknown): void => {
      socket.off('data', onData).off('error', finish).off('close', onEnd);
      signal.removeEventListener('abort', onEnd);
      if (error instanceof Object && !text) reject(error as Error);
      else resolve(text);
    };
    const onEnd = (): void => finish();
    const onData = (chunk: Buffer): void => {
      text += chunk.toString('latin1');
      if (text.length > MAX_GREETING_BYTES || isEnough(text)) finish();
    };
    socket.on('data', onData).on('error', finish).on('close', onEnd);
    signal.addEventListener('abort', onEnd);
    if (signal.aborted) finish();
  });
}

const complaintIn = (text: string): string | undefined => /^-ERR (.*)\r\n/m.exec(text)?.[1];

/** Waits for an event, and destroys the socket if it does not come. */
async function reach<Kind extends Socket>(
  socket: Kind,
  event: string,
  signal: AbortSignal,
): Promise<Kind> {
  // Between the steps nobody else listens, and an error that nobody hears ends the process.
  socket.on('error', () => undefined);
  try {
    await once(socket, event, { signal });
    return socket;
  } catch (error) {
    socket.destroy();
    throw error;
  }
}

async function openTcp({ hostname, port, lookup, signal }: SocketOptions): Promise<Socket> {
  const socket = connectTcp({ host: hostname, port, lookup, noDelay: true });
  let isFound = isIP(hostname) !== 0;
  socket.once('lookup', () => (isFound = true));
  return reach(socket, 'connect', signal).catch((error: unknown) => {
    if (!signal.aborted) throw socketFault(error);
    throw new Failure('silent', isFound ? 'timeout' : 'DNS did not answer for its name');
  });
}

/**
 * A broker that is full says so in plain text and hangs up. A TLS handshake swallows those words,
 * and a login can meet the closed socket before they are read. So this listens once, and says nothing.
 */
export async function plainTextFault(options: SocketOptions): Promise<Failure | undefined> {
  const socket = await openTcp(options);
  const text = await read(socket, AbortSignal.timeout(LAST_WORDS_MS), (sofar) =>
    Boolean(complaintIn(sofar)),
  ).finally(() => socket.destroy());
  const complaint = complaintIn(text);
  if (complaint) return brokerSaid(complaint);
  if (!options.tlsFirst || !text.startsWith('INFO ')) return undefined;
  return new Failure('refused', 'it does not start with TLS: leave out --nats-tls-first');
}

async function secure(plain: Socket, options: SocketOptions): Promise<TLSSocket> {
  const { hostname: host, tls, signal } = options;
  try {
    // Node checks the certificate against `host`. An address may not be sent as a server's name.
    const servername = isIP(host) ? undefined : host;
    const socket = connectTls({
      ...tls,
      socket: plain,
      host,
      servername,
      rejectUnauthorized: true,
    });
    return await reach(socket, 'secureConnect', signal);
  } catch (error) {
    plain.destroy();
    if (signal.aborted) throw new Failure('silent', 'timeout in the TLS handshake');
    throw (
      certificateFault(error, host) ??
      (await plainTextFault(options).catch(() => undefined)) ??
      socketFault(error)
    );
  }
}

async function greet(socket: Socket, options: SocketOptions): Promise<[Buffer, Info]> {
  const text = await read(socket, options.signal, (sofar) => sofar.includes('\r\n'));
  const complaint = complaintIn(text);
  if (complaint) throw brokerSaid(complaint);
  if (!text && !options.signal.aborted) throw new Failure('silent', CLOSED);
  if (!text) {
    const advice = options.tlsFirst ? '' : `, or ${TLS_FIRST_ADVICE}`;
    throw new Failure('silent', `it sent no greeting: it is frozen${advice}`);
  }
  try {
    const info = JSON.parse(/^INFO\s+(\{.*\})\s*$/m.exec(text)![1]!) as Info;
    return [Buffer.from(text, 'latin1'), info];
  } catch {
    throw new Failure('silent', 'what listens there is not NATS');
  }
}

/** Connects to one broker, with TLS if either side has it. Throws a `Failure`, and leaves nothing open. */
export async function openSocket(options: SocketOptions): Promise<Greeted> {
  const { tls, tlsFirst } = options;
  let socket = await openTcp(options);
  try {
    if (tlsFirst) socket = await secure(socket, options);
    const [greeting, info] = await greet(socket, options);
    const wantsCertificate = info.tls_verify === true;
    if (tlsFirst) return { socket, greeting, wantsCertificate };
    if (info.tls_required || info.tls_available) {
      // What came before the handshake must not pass for what came through it.
      const line = greeting.subarray(0, greeting.indexOf('\r\n') + 2);
      return { socket: await secure(socket, options), greeting: line, wantsCertificate };
    }
    if (tls) throw new Failure('refused', 'it offers no TLS');
    return { socket, greeting, wantsCertificate };
  } catch (error) {
    socket.destroy();
    throw error instanceof Failure ? error : socketFault(error);
  }
}
