// Turns the folder that `fastbft init --hosts` wrote into the chart's `files`, which hold secrets:
//   node deploy/helm/values.mjs FOLDER | helm upgrade --install NAME deploy/helm/fastbft -f -
import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';

/** @typedef {{ id: number, natsUrl: string, pod: number, joins: boolean }} Place */

/**
 * The proposal as the bundles have it, with the approvals that were given in any of them.
 * @param {string} dir
 * @param {{ replicas: { id: number }[] }} cluster
 * @returns {object | undefined}
 */
function changeOf(dir, { replicas }) {
  const [proposal, ...bundled] = ['.', ...replicas.map(({ id }) => `hosts/${id}`)]
    .map((folder) => join(dir, folder, 'change.json'))
    .map((path) => (existsSync(path) ? JSON.parse(readFileSync(path, 'utf8')) : undefined));
  const copies = bundled.filter((copy) => proposal && copy?.id === proposal.id);
  if (copies.length === 0) return undefined;
  const approvals = new Map(
    copies.flatMap((copy) => copy.approvals).map((one) => [one.replica, one]),
  );
  return { ...copies[0], approvals: [...approvals.values()] };
}

/**
 * The site that each pod runs. A site's host names its pod, so pods need not follow the ids.
 * @param {string} dir
 * @param {number[]} members
 * @param {number[]} joiners
 * @returns {Place[]}
 */
function placesOf(dir, members, joiners) {
  const { sites } = JSON.parse(readFileSync(join(dir, 'mesh/mesh.json'), 'utf8'));
  const all = sites.map(({ address: { host, clientPort }, operator: { id } }) => ({
    id,
    natsUrl: `tls://${host}:${clientPort}`,
    pod: Number(/^[^.]+-(\d+)\./.exec(host)?.[1] ?? id),
    joins: joiners.includes(id),
  }));
  const hasKey = (id) => existsSync(join(dir, `hosts/${id}/replica-${id}/key.json`));
  const leavers = all.map(({ id }) => id).filter((id) => hasKey(id) && !members.includes(id));
  // Where two have one address, the later in this order has the pod.
  const places = [...leavers, ...members, ...joiners].map((id) => all.find((one) => one.id === id));
  const placed = [...new Map(places.map((place) => [place.pod, place])).values()];
  const ousted = members.filter((member) => !placed.some(({ id }) => id === member));
  if (ousted.length < 2) return placed;
  throw new Error(`joiners would stop replicas ${ousted.join(', ')}: take one pod in each change`);
}

/**
 * @param {string} dir
 * @returns {object}
 */
function valuesOf(dir) {
  /** @type {(...path: string[]) => string} */
  const read = (...path) => readFileSync(join(dir, ...path), 'utf8');
  const { replicas, generation } = JSON.parse(read('cluster.json'));
  const bundle = `hosts/${replicas[0].id}`;
  const cluster = JSON.parse(read(bundle, 'cluster.json'));
  if (cluster.generation?.number !== generation?.number) {
    throw new Error('the bundles are behind cluster.json: run "fastbft mesh"');
  }
  const change = changeOf(dir, cluster);
  const isPending = change?.identity.generation.number > (generation?.number ?? 0);
  const idsOf = (list) => list.map(({ id }) => id);
  const places = placesOf(dir, idsOf(replicas), isPending ? idsOf(change.joiners) : []);

  /** @type {Record<string, Record<string, string>>} */
  const files = { cluster: {}, accounts: {}, sites: {}, workers: {}, gateway: {} };
  for (const name of ['cluster.json', cluster.machine.file, change?.machineFile].filter(Boolean)) {
    files.cluster[name] = read(bundle, name);
  }
  if (isPending) files.accounts['change.json'] = JSON.stringify(change);
  for (const name of readdirSync(join(dir, bundle, 'broker'))) {
    if (name.startsWith('account')) files.accounts[name] = read(bundle, 'broker', name);
  }
  for (const { id } of places) {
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
  return { files: { ...files, places } };
}

try {
  console.log(JSON.stringify(valuesOf(process.argv[2] ?? '.fastbft')));
} catch (error) {
  const advice = error.code ? ': give the folder that "fastbft init --hosts" wrote' : '';
  console.error(`${error.message}${advice}`);
  process.exitCode = 2;
}
