import { timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { BlockList, isIP } from 'node:net';
import { ConfigurationError, sha256 } from '@fastbft/wire';
import { Refusal } from './problem';

const LOOPBACK = new BlockList();
LOOPBACK.addSubnet('127.0.0.0', 8, 'ipv4');
LOOPBACK.addAddress('::1', 'ipv6');

/** Other names are not looked up: whoever runs their DNS could point them anywhere. */
function isLoopback(host: string): boolean {
  const family = isIP(host);
  if (family === 0) return host.toLowerCase() === 'localhost';
  return LOOPBACK.check(host, family === 4 ? 'ipv4' : 'ipv6');
}

/** Whoever reaches the gateway acts under its credential, so only a token lets it off loopback. */
export function checkExposure(host: string, token: string | undefined): void {
  if (token !== undefined && !/^[\x21-\x7e]+$/.test(token)) {
    throw new ConfigurationError('the bearer token must be printable ASCII, with no spaces');
  }
  if (token === undefined && !isLoopback(host)) {
    throw new ConfigurationError(
      `the gateway listens on ${JSON.stringify(host)} only with a bearer token: give --token-file, or listen on 127.0.0.1`,
    );
  }
}

/**
 * Without a token, any page that the user has open could reach loopback through the browser:
 * directly, which sends an Origin, or by rebinding its own name, which shows in the Host.
 */
export function checkLocalCaller({ host = '', origin }: IncomingHttpHeaders): void {
  const [, bracketed, plain] = /^(?:\[([^\]]+)\]|([^:]+))(?::\d+)?$/.exec(host) ?? [];
  if (!isLoopback(bracketed ?? plain ?? '')) {
    const detail = 'without a bearer token the gateway answers only as localhost or 127.0.0.1';
    throw new Refusal(403, 'forbidden', detail);
  }
  if (origin !== undefined) {
    throw new Refusal(403, 'forbidden', 'the gateway takes no requests from web pages');
  }
}

export function checkBearer({ authorization = '' }: IncomingHttpHeaders, token: string): void {
  const given = /^Bearer +(\S+)$/i.exec(authorization)?.[1] ?? '';
  // Hashes have one length, so the time taken says nothing about the token's.
  if (timingSafeEqual(sha256(given), sha256(token))) return;
  throw new Refusal(401, 'unauthorized', 'send the token as "Authorization: Bearer TOKEN"');
}
