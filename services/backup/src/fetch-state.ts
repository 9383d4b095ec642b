import { setImmediate as nextTurn } from 'node:timers/promises';
import { Download, targetOf } from '@fastbft/execution';
import type { DiskState } from '@fastbft/storage';
import { Verifier, asReplicaId, ed25519, membersBeyond, membersOf } from '@fastbft/wire';
import type { Certified } from './backup-file';
import { newestStable, partsIn, startOf } from './fresh-checkpoint';
import type { Asker } from './fresh-checkpoint';

/** As many names as fit in one question. */
const PARTS_PER_QUESTION = 32;
const ANSWER_PATIENCE_DELTAS = 64;

export interface FetchOptions {
  readonly client: Asker;
  readonly into: DiskState;
  /** How long it may go without getting anything. */
  readonly timeoutMs: number;
  readonly onProgress?: (progress: FetchProgress) => void;
}

export interface FetchProgress {
  readonly epoch: number;
  readonly fetchedBytes: number;
}

/** Undefined if the client moves on to another generation first. */
async function fetchInGeneration(
  { cluster: signer, stable }: Certified,
  { client, into, timeoutMs, onProgress }: FetchOptions,
): Promise<Certified | undefined> {
  const { cluster } = client;
  const isOwn = signer === cluster;
  // At first, only those who have left may hold the state (G6).
  const leavers = isOwn ? [] : membersBeyond(cluster.start!.previous, cluster);
  const lenders = [...membersOf(cluster), ...leavers];
  let wake = (): void => {};
  const download: Download = new Download(targetOf(isOwn ? stable : undefined, cluster), {
    verifier: new Verifier(cluster, ed25519),
    peers: lenders.map(({ id }) => asReplicaId(id)),
    reader: into,
    holds: () => false,
    partsPerRequest: PARTS_PER_QUESTION,
    ask(peer, wanted) {
      const lender = lenders.find(({ id }) => id === peer)!;
      const patienceMs = ANSWER_PATIENCE_DELTAS * cluster.deltaMs;
      void client.queryGuest({ ask: 'parts', wanted }, lender, patienceMs).then(([report]) => {
        const answer = report && partsIn(report);
        // An answer from a later generation has a certificate that would pass for a lie here.
        if (typeof answer === 'object' && client.cluster === cluster) {
          download.accept(peer, answer, performance.now());
        }
        wake();
      }, wake);
    },
  });
  const answerOrDelta = (): Promise<void> =>
    new Promise((resolve) => {
      const timer = setTimeout(resolve, cluster.deltaMs);
      wake = () => (clearTimeout(timer), resolve());
    });

  let last = { fetchedBytes: 0, atMs: performance.now() };
  for (download.begin(); performance.now() - last.atMs < timeoutMs;) {
    const progress = download.step(performance.now());
    const { fetchedBytes, staging } = download;
    if (fetchedBytes > last.fetchedBytes) last = { fetchedBytes, atMs: performance.now() };
    onProgress?.({ epoch: download.target.epoch, fetchedBytes });

    if (staging.hasWrites) await into.written(staging.takeWrites());
    else if (progress === 'working') await nextTurn();
    else if (progress !== 'whole') await answerOrDelta();
    if (progress === 'whole') {
      const { stable: completed } = download.target;
      return completed ? { cluster, stable: completed } : startOf(cluster);
    }
    if (client.cluster !== cluster) return undefined;
    if (progress === 'partial') download.begin();
  }
  throw new Error(`no replica has sent the rest of checkpoint ${download.target.epoch}: try again`);
}

/**
 * Fetches a checkpoint as a replica would. Returns the one that it completed, which is a later
 * one if the replicas had moved on before they were asked to hold it. A handover ends their holds,
 * so it then aims at the new generation's newest, and keeps the parts that it has.
 */
export async function fetchState(first: Certified, options: FetchOptions): Promise<Certified> {
  for (let aim = first; ; aim = (await newestStable(options.client))!) {
    const fetched = await fetchInGeneration(aim, options);
    if (fetched) return fetched;
  }
}
