// After `helm upgrade`, replaces the sites' pods, each only while all the others are ready:
//   node deploy/helm/roll.mjs RELEASE [--namespace NAME] [--context NAME] [--timeout-seconds N]
// It needs kubectl, and is safe to stop and to run again.
import { spawnSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';

const USAGE = 'usage: roll.mjs RELEASE [--namespace NAME] [--context NAME] [--timeout-seconds N]';
const POLL_MS = 1000;

/**
 * @typedef {(args: string[], input?: string) => string} Kubectl
 * @typedef {{ name: string, uid?: string, ready: boolean, outdated: boolean }} Site
 */

/**
 * @param {string[]} flags Given to every call.
 * @returns {Kubectl}
 */
const kubectlWith = (flags) => (args, input) => {
  const { error, status, stdout, stderr } = spawnSync(
    'kubectl',
    [...flags, '--request-timeout=30s', ...args],
    { input, encoding: 'utf8', maxBuffer: 2 ** 26 },
  );
  if (error) throw new Error(`cannot run kubectl: ${error.message}`);
  if (status !== 0) throw new Error(stderr.trim());
  return stdout;
};

/**
 * @param {Kubectl} kubectl
 * @param {string} release
 * @returns {{ namespace: string, sites: Site[], isCurrent: boolean }} Sites with no pod too.
 */
function look(kubectl, release) {
  const { metadata, spec, status } = JSON.parse(
    kubectl(['get', 'statefulset', release, '--output=json']),
  );
  const labels = Object.entries(spec.selector.matchLabels).map((label) => label.join('='));
  const { items } = JSON.parse(kubectl(['get', 'pods', `--selector=${labels}`, '--output=json']));
  const settledAtMs = Date.now() - 1000 * (spec.minReadySeconds ?? 0);
  const sites = Array.from({ length: spec.replicas }, (_, index) => {
    const name = `${release}-${(spec.ordinals?.start ?? 0) + index}`;
    const pod = items.find((each) => each.metadata.name === name);
    // A pod that is being deleted says that it is ready for a while yet.
    if (!pod || pod.metadata.deletionTimestamp) return { name, ready: false, outdated: false };
    const condition = pod.status.conditions?.find(({ type }) => type === 'Ready');
    return {
      name,
      uid: pod.metadata.uid,
      ready:
        condition?.status === 'True' && Date.parse(condition.lastTransitionTime) <= settledAtMs,
      outdated: pod.metadata.labels['controller-revision-hash'] !== status.updateRevision,
    };
  });
  const isCurrent = status.observedGeneration >= metadata.generation;
  return { namespace: metadata.namespace, sites, isCurrent };
}

/**
 * An eviction, unlike a deletion, is checked against the disruption budget. So Kubernetes refuses
 * it if another pod went down since the last look.
 * @param {Kubectl} kubectl
 * @param {string} namespace
 * @param {Site} site
 * @returns {string} What there is to wait for.
 */
function evict(kubectl, namespace, { name, uid }) {
  const eviction = {
    apiVersion: 'policy/v1',
    kind: 'Eviction',
    metadata: { name, namespace },
    deleteOptions: { preconditions: { uid } },
  };
  const path = `/api/v1/namespaces/${namespace}/pods/${name}/eviction`;
  try {
    kubectl(['create', `--raw=${path}`, '--filename=-'], JSON.stringify(eviction));
    return `replacing ${name}`;
  } catch (error) {
    if (!/\((TooManyRequests|Conflict|NotFound)\)/.test(error.message)) throw error;
    return `waiting to evict ${name}: ${error.message}`;
  }
}

/**
 * @param {Kubectl} kubectl
 * @param {string} release
 * @param {number} timeoutMs How long each site may take.
 * @returns {Promise<void>}
 */
async function roll(kubectl, release, timeoutMs) {
  let fewestOutdated = Infinity;
  let deadlineMs = Date.now() + timeoutMs;
  let said;
  for (; ; await sleep(POLL_MS)) {
    const { namespace, sites, isCurrent } = look(kubectl, release);
    const outdated = sites.filter((site) => site.outdated);
    const unready = sites.filter((site) => !site.ready);
    let state = 'waiting for Kubernetes to see the upgrade';
    if (isCurrent) {
      if (outdated.length === 0 && unready.length === 0) return;
      if (outdated.length < fewestOutdated) {
        fewestOutdated = outdated.length;
        deadlineMs = Date.now() + timeoutMs;
      }
      // The one pod that is down may go itself, which is how a bad upgrade is taken back.
      const next = outdated.findLast((site) => unready.every((other) => other === site));
      state = next
        ? evict(kubectl, namespace, next)
        : `waiting for ${unready.map(({ name }) => name).join(', ')} to be ready`;
    }
    if (state !== said) console.log((said = state));
    if (Date.now() >= deadlineMs) {
      throw new Error(`gave up ${state}, with ${outdated.length} pods still to replace`);
    }
  }
}

/** @returns {Parameters<typeof roll>} */
function parseCommandLine() {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      namespace: { type: 'string', short: 'n' },
      context: { type: 'string' },
      'timeout-seconds': { type: 'string', default: '900' },
    },
  });
  const { 'timeout-seconds': seconds, ...flags } = values;
  if (positionals.length !== 1) throw new Error("give the release's name");
  if (!/^\d+$/.test(seconds)) throw new Error('--timeout-seconds must be a whole number');
  const kubectl = kubectlWith(Object.entries(flags).map(([name, value]) => `--${name}=${value}`));
  return [kubectl, positionals[0], 1000 * Number(seconds)];
}

let parameters;
try {
  parameters = parseCommandLine();
} catch (error) {
  console.error(`${error.message}\n${USAGE}`);
  process.exit(2);
}
try {
  await roll(...parameters);
  console.log('every site is up to date and ready');
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
