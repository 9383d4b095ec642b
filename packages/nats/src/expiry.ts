import { X509Certificate } from 'node:crypto';
import type { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import { parseCreds } from './login';

/** When something that a connection depends on stops being valid. */
export interface Expiry {
  /** The broker's certificate, this side's, or this side's `.creds` file. */
  readonly of: 'broker' | 'client' | 'creds';
  readonly fromMs: number;
  readonly untilMs: number;
}

const DAY_MS = 86_400_000;
const NOTICE_MS = 60 * DAY_MS;
const LONGEST_CHAIN = 8;
const NAMES = {
  broker: "the broker's certificate",
  client: 'the client certificate',
  creds: 'the .creds file',
};

const expiryOf = (of: Expiry['of'], from: string, until: string): Expiry => ({
  of,
  fromMs: Date.parse(from),
  untilMs: Date.parse(until),
});

/** That of the first certificate to expire in the broker's chain. A plain socket has none. */
export function brokerExpiries(socket: Socket): Expiry[] {
  const chain: Expiry[] = [];
  let link = socket instanceof TLSSocket ? socket.getPeerCertificate(true) : undefined;
  for (; link?.valid_to && chain.length < LONGEST_CHAIN; link = link.issuerCertificate) {
    chain.push(expiryOf('broker', link.valid_from, link.valid_to));
  }
  return chain.sort((a, b) => a.untilMs - b.untilMs).slice(0, 1);
}

export function ownExpiries(cert: string | undefined, creds: string | undefined): Expiry[] {
  const certificate = cert === undefined ? undefined : new X509Certificate(cert);
  const { iat = 0, exp } = creds === undefined ? {} : parseCreds(creds).claims;
  return [
    ...(certificate ? [expiryOf('client', certificate.validFrom, certificate.validTo)] : []),
    ...(exp ? [{ of: 'creds' as const, fromMs: iat * 1000, untilMs: exp * 1000 }] : []),
  ];
}

/** What is short-lived is renewed often, so it is due only in the last quarter of its life. */
export const isDue = ({ fromMs, untilMs }: Expiry, nowMs = Date.now()): boolean =>
  untilMs - nowMs < Math.min(NOTICE_MS, (untilMs - fromMs) / 4);

export function describeExpiry({ of, untilMs }: Expiry, nowMs = Date.now()): string {
  const date = new Date(untilMs).toISOString().replace(/\.\d+/, '');
  if (untilMs <= nowMs) return `${NAMES[of]} expired on ${date}: renew it`;
  const days = Math.floor((untilMs - nowMs) / DAY_MS);
  return `${NAMES[of]} expires on ${date}, in ${days} day${days === 1 ? '' : 's'}: renew it`;
}
