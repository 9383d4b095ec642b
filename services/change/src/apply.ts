import { setTimeout as sleep } from 'node:timers/promises';
import { OperationFailedError } from '@fastbft/client';
import { connect } from '@fastbft/connect';
import type { Client } from '@fastbft/connect';
import { brokerOptionsOf, readChange, readCluster, readCredential } from '@fastbft/files';
import type { BrokerOptions, ChangeFile } from '@fastbft/files';
import { askStatus } from '@fastbft/replica';
import { ConfigurationError, generationOf, lineageOf, messageOf } from '@fastbft/wire';
import { ed25519, isValidCredential } from '@fastbft/wire';
import type { Cluster, Credential } from '@fastbft/wire';
import { checkProposal } from './approve';
import { explain, survey } from './survey';
import type { Survey } from './survey';

export interface ChangeOptions extends BrokerOptions {
  readonly dir: string;
  readonly credential?: string;
}

export interface ApplyOptions extends ChangeOptions {
  readonly timeoutMs: number;
  /** Called each time that what it waits for is something else. */
  readonly onWaiting?: (lines: readonly string[]) => void;
}

const POLL_MS = 200;

const appliedIn = (cluster: Cluster, { id }: ChangeFile): Cluster | undefined =>
  lineageOf(cluster).find((generation) => generation.id === id);

async function withClient<Result>(
  options: ChangeOptions,
  use: (client: Client) => Promise<Result>,
): Promise<Result> {
  const { dir, credential } = options;
  const client = await connect({ dir, credential, ...brokerOptionsOf(options) });
  return use(client).finally(() => client.close({ timeoutMs: 0 }));
}

/** Undefined if the proposal has been applied. Throws if it never can be. */
async function progressOf(client: Client, proposal: ChangeFile): Promise<Survey | undefined> {
  const { cluster, link } = client;
  if (appliedIn(cluster, proposal)) return undefined;
  checkProposal({ ...link.folder, cluster }, proposal);
  const found = await survey(client, cluster, proposal);
  return client.cluster === cluster ? found : progressOf(client, proposal);
}

/** How far the folder's proposal has got. There is no survey once it has been applied. */
export function changeStatus(
  options: ChangeOptions,
): Promise<{ proposal: ChangeFile; cluster: Cluster; survey: Survey | undefined }> {
  const proposal = readChange(options.dir);
  return withClient(options, async (client) => {
    const found = await progressOf(client, proposal);
    return { proposal, cluster: client.cluster, survey: found };
  });
}

async function hasCheckpoint(
  client: Client,
  applied: Cluster,
  credential: Credential,
): Promise<boolean> {
  const { cluster } = client;
  if (cluster !== applied) return true;
  // If the change has ended its credential, it can only listen for the new generation.
  if (!isValidCredential(credential, cluster, ed25519))
    return client.replicasAnswering >= cluster.quorum;
  const reports = await askStatus(client, cluster, { timeoutMs: 5 * cluster.deltaMs });
  const past = reports.filter(({ checkpoint }) => (checkpoint?.epoch ?? 0) > cluster.genesisEpoch);
  return past.length > cluster.f;
}

/**
 * Gathers the pledges, submits the change, and resolves to the new generation once that has a
 * checkpoint. It keeps nothing, so it can be interrupted and run again.
 */
export function apply(options: ApplyOptions): Promise<Cluster> {
  const { dir, timeoutMs, onWaiting } = options;
  const proposal = readChange(dir);
  const { credential } = readCredential(readCluster(dir), options.credential);
  if (credential.role !== 'admin') {
    throw new ConfigurationError('applying a change takes a credential with the admin role');
  }
  const endMs = performance.now() + timeoutMs;
  let isSent = false;
  let isDecided = false;

  /** Takes the next step, and returns what it then waits for. */
  async function step(client: Client): Promise<readonly string[] | Cluster> {
    const applied = appliedIn(client.cluster, proposal);
    if (applied) {
      return (await hasCheckpoint(client, applied, credential))
        ? applied
        : [`generation ${generationOf(applied)} must make its first checkpoint`];
    }
    // Asked even once it is decided, since a question in the old generation brings the handover.
    const found = await progressOf(client, proposal);
    if (!found) return step(client);
    if (!isDecided && found.missing.length > 0) return explain(found);
    if (!isDecided) {
      isSent = true;
      try {
        await client.submitChange(found.change, {
          timeoutMs: Math.max(1, endMs - performance.now()),
        });
      } catch (error) {
        // This or another change has been decided, and the next generation will show which.
        if (!(error instanceof OperationFailedError && error.reason === 'invalid')) throw error;
        if (!/decided on one|not made from generation/.test(messageOf(error))) throw error;
      }
      isDecided = true;
    }
    return ['the replicas must hand over'];
  }

  return withClient(options, async (client) => {
    for (let said = ''; ; await sleep(POLL_MS)) {
      const waitsFor = await step(client);
      if ('id' in waitsFor) return waitsFor;
      const text = waitsFor.join('; ');
      if (performance.now() >= endMs) {
        const isUnderWay = isSent || appliedIn(client.cluster, proposal);
        const outcome = isUnderWay
          ? 'the change is under way, so run this again to see it end'
          : 'nothing has changed';
        throw new Error(`${outcome}: ${text}`);
      }
      if (text !== said) onWaiting?.(waitsFor);
      said = text;
    }
  });
}
