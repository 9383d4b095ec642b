// Turns the folder that `fastbft init --hosts` wrote into the chart's `files`, which hold secrets:
//   node deploy/helm/values.mjs FOLDER | helm upgrade --install NAME deploy/helm/fastbft -f -
import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';

/**
 * @param {string} dir
 * @returns {object}
 */
function valuesOf(dir) {
  /** @type {(...path: string[]) => string} */
  const read = (...path) => readFileSync(join(dir, ...path), 'utf8');
  const cluster = JSON.parse(read('hosts/0/cluster.json'));
  /** @type {Record<string, Record<string, string>>} */
  const files = { cluster: {}, accounts: {}, sites: {}, workers: {}, gateway: {} };
  for (const name of ['cluster.json', cluster.machine.file].filter(Boolean)) {
    files.cluster[name] = read('hosts/0', name);
  }
  for (const name of readdirSync(join(dir, 'hosts/0/broker'))) {
    if (name.startsWith('account')) files.accounts[name] = read('hosts/0/broker', name);
  }
  for (const { id } of cluster.replicas) {
    for (const name of ['nats-server.conf', 'ca.pem', 'certificate.pem', 'key.pem']) {
      files.sites[`${id}.${name}`] = read(`hosts/${id}/broker`, name);
    }
    const replica = `hosts/${id}/replica-${id}`;
    files.sites[`${id}.key.json`] = read(replica, 'key.json');
    if (existsSync(join(dir, replica, 'worker.json'))) {
      files.workers[`${id}.worker.json`] = read(replica, 'worker.json');
    }
  }
  if (existsSync(join(dir, 'clients/gateway.json'))) {
    files.gateway['gateway.json'] = read('clients/gateway.json');
  }
  return { files };
}

try {
  console.log(JSON.stringify(valuesOf(process.argv[2] ?? '.fastbft')));
} catch (error) {
  console.error(`${error.message}: give the folder that "fastbft init --hosts" wrote`);
  process.exitCode = 2;
}
