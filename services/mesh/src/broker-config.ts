import { asReplicaId, clientParty, replicaParty } from '@fastbft/wire';
import { hostAndPort } from './address';
import { pinOf } from './certificates';
import type { ClientLogin, Mesh, Site } from './mesh-file';
import {
  clientPermissions,
  observerPermissions,
  replicaPermissions,
  workerPermissions,
} from './permissions';
import type { Permissions } from './permissions';

const HEADING = '# Written by fastbft (format 1). "fastbft mesh" writes it again.';
const LOOPBACK = /^(localhost|127\.\d+\.\d+\.\d+|::1)$/;

export const accountFileName = (cluster: string): string => `account-${cluster}.conf`;

const list = (items: readonly string[], indent: string): string =>
  `[\n${items.map((item) => `${indent}  "${item}"\n`).join('')}${indent}]`;

const user = (label: string, nkey: string, { publish, subscribe }: Permissions): string => `\
    # ${label}
    {
      nkey: "${nkey}"
      permissions {
        publish: ${list(publish, '        ')}
        subscribe: ${list(subscribe, '        ')}
      }
    }
`;

/** A NATS account of the cluster's own, so that it sees nothing of others on the same brokers. */
export function accountConfig(name: string, mesh: Mesh, logins: readonly ClientLogin[]): string {
  const users = [
    ...mesh.sites.flatMap(({ operator: { id, nkey, workerNkey } }) => {
      const party = replicaParty(asReplicaId(id));
      return [
        user(`replica ${id}`, nkey, replicaPermissions(name, party)),
        user(`workers of replica ${id}`, workerNkey, workerPermissions(name, party)),
      ];
    }),
    user('observer', mesh.observerNkey, observerPermissions(name)),
    ...logins.map(({ name: client, role, nkey }) =>
      user(`client ${client}`, nkey, clientPermissions(name, clientParty(client), role)),
    ),
  ];
  return `${HEADING}\n"fastbft-${name}" {\n  users: [\n${users.join('')}  ]\n}\n`;
}

export const accountListConfig = (name: string): string => `\
# One line for each cluster that uses this broker. fastbft never writes this file again.
include "${accountFileName(name)}"
`;

const routeTo = ({ address }: Site): string =>
  `nats-route://${hostAndPort(address.host, address.routePort)}`;

/** The paths are relative, so the broker must start in the folder that holds this file. */
export function serverConfig(name: string, { sites }: Mesh, site: Site): string {
  const { host, clientPort, routePort } = site.address;
  // Behind NAT or in a container, a host's name is not the address of any of its interfaces.
  const bound = LOOPBACK.test(host) ? host : host.includes(':') ? '::' : '0.0.0.0';
  // A joiner may have a leaver's address.
  const routes = [...new Set(sites.map(routeTo))].filter((route) => route !== routeTo(site));
  const pins = sites.map(({ operator }) => pinOf(operator.tlsPublicKey));
  return `${HEADING}
# Start it in this folder: nats-server -c nats-server.conf
server_name: "${name}-${site.operator.id}"
host: "${bound}"
port: ${clientPort}

# A frozen peer is cut off in seconds, and what waits for it is bounded.
ping_interval: "5s"
ping_max: 2
write_deadline: "2s"
max_pending: 64MB
max_subscriptions: 256
max_connections: 8192

tls {
  cert_file: "certificate.pem"
  key_file: "key.pem"
  timeout: 5
}
authorization {
  timeout: 10
}
accounts {
  include "accounts.conf"
}

# A route needs a certificate of this mesh, for a key that is pinned here. A site that has left
# keeps its certificate and dials again, so it is the pins that shut it out.
cluster {
  name: "fastbft-${name}"
  host: "${bound}"
  port: ${routePort}
  advertise: "${hostAndPort(host, routePort)}"
  no_advertise: true
  tls {
    cert_file: "certificate.pem"
    key_file: "key.pem"
    ca_file: "ca.pem"
    pinned_certs: ${list(pins, '    ')}
    timeout: 5
  }
  routes: ${list(routes, '  ')}
}
`;
}
