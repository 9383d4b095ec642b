import { isIP } from 'node:net';
import { ConfigurationError } from '@fastbft/wire';
import { z } from 'zod';

const LABEL = '[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?';
const DNS_NAME = new RegExp(`^${LABEL}(\\.${LABEL})*$`);
/** URLs and resolvers read a host that ends in a number as an IPv4 address, in octal if need be. */
const ENDS_IN_NUMBER = /(^|\.)(\d+|0x[\da-f]*)$/;
const portSchema = z.int().min(1).max(65_535);

/** Where one broker listens. The host is safe to write into a URL or a configuration file. */
export const addressSchema = z.strictObject({
  host: z
    .string()
    .max(253)
    .refine((host) => DNS_NAME.test(host) || (isIP(host) !== 0 && !host.includes('%'))),
  clientPort: portSchema,
  routePort: portSchema,
});
export type BrokerAddress = z.infer<typeof addressSchema>;

function parseAddress(text: string): BrokerAddress {
  const match = /^(?:\[(.+)\]|([^:]+))(?::(\d+))?(?::(\d+))?$/.exec(text.toLowerCase());
  const address = addressSchema.safeParse({
    host: match?.[1] ?? match?.[2],
    clientPort: Number(match?.[3] ?? 4222),
    routePort: Number(match?.[4] ?? 6222),
  });
  const [, bracketed, bare = ''] = match ?? [];
  const isMistyped = bracketed
    ? isIP(bracketed) === 0
    : ENDS_IN_NUMBER.test(bare) && isIP(bare) === 0;
  if (address.success && !isMistyped) return address.data;
  throw new ConfigurationError(
    `--hosts: ${JSON.stringify(text)} is not HOST[:CLIENT_PORT[:ROUTE_PORT]], such as bft1.example.org or [::1]:4222:6222`,
  );
}

export const hostAndPort = (host: string, port: number): string =>
  isIP(host) === 6 ? `[${host}]:${port}` : `${host}:${port}`;

export const clientUrl = ({ host, clientPort }: BrokerAddress): string =>
  `tls://${hostAndPort(host, clientPort)}`;

export const portsOf = ({ host, clientPort, routePort }: BrokerAddress): string[] => [
  hostAndPort(host, clientPort),
  hostAndPort(host, routePort),
];

/**
 * Parses the value of `--hosts`: one address for each replica, in the order of their ids, with
 * commas or line ends between. A gap is refused, since it would shift the ids.
 */
export function parseHosts(list: string): BrokerAddress[] {
  const addresses = list
    .trim()
    .replace(/\s*,$/, '')
    .split(/\s*,\s*|\s*[\r\n]\s*/)
    .map(parseAddress);
  const ports = addresses.flatMap(portsOf);
  const repeated = ports.find((port, index) => ports.indexOf(port) !== index);
  if (repeated === undefined) return addresses;
  throw new ConfigurationError(
    `--hosts uses ${repeated} twice: brokers on one host need ports of their own, as HOST:CLIENT_PORT:ROUTE_PORT`,
  );
}
