import { setImmediate as nextTurn } from 'node:timers/promises';
import { Download, targetOf } from '@fastbft/execution';
import type { DiskState } from '@fastbft/storage';
import type { StableCheckpoint, Verifier } from '@fastbft/wire';
import { askForParts } from './fresh-checkpoint';
import type { Asker } from './fresh-checkpoint';

/** As many names as fit in one question. */
const PARTS_PER_QUESTION = 32;
const ANSWER_PATIENCE_DELTAS = 64;

export interface FetchOptions {
  readonly client: Asker;
  readonly verifier: Verifier;
  readonly into: DiskState;
  /** How long it may go without getting anything. */
  readonly timeoutMs: number;
  readonly onProgress?: (progress: FetchProgress) => void;
}

export interface FetchProgress {
  readonly epoch: number;
  readonly fetchedBytes: number;
}

/**
 * Fetches a checkpoint as a replica would. Returns the one that it completed, which is a later
 * one if the replicas had moved on before they were asked to hold it.
 */
export async function fetchState(
  stable: StableCheckpoint,
  { client, verifier, into, timeoutMs, onProgress }: FetchOptions,
): Promise<StableCheckpoint> {
  const { cluster } = verifier;
  let wake = (): void => {};
  const download: Download = new Download(targetOf(stable, cluster), {
    verifier,
    peers: cluster.replicaIds,
    reader: into,
    holds: () => false,
    partsPerRequest: PARTS_PER_QUESTION,
    ask(peer, wanted) {
      const patienceMs = ANSWER_PATIENCE_DELTAS * cluster.deltaMs;
      void askForParts(client, peer, wanted, patienceMs).then((answer) => {
        if (typeof answer === 'object') download.accept(peer, answer, performance.now());
        wake();
      });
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
    if (progress === 'whole') return download.target.stable!;
    if (progress === 'partial') download.begin();
  }
  throw new Error(`no replica has sent the rest of checkpoint ${download.target.epoch}: try again`);
}
