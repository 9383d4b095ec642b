// Measures what a checkpoint costs on a real store. `npm run bench:checkpoint` gives it a heap
// that is smaller than the larger state.
import { randomBytes, randomInt } from 'node:crypto';
import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { getHeapStatistics } from 'node:v8';
import { Snapshot } from '@fastbft/execution';
import { openStore } from '@fastbft/storage';
import type { DiskStore } from '@fastbft/storage';
import { DEFAULT_EPOCH_SETTINGS, asTag, commandId, createCluster, digestOf } from '@fastbft/wire';
import { sha256 } from '@fastbft/wire';

const VALUE_BYTES = 100;
const LOAD_BATCHES = 64;
const ROUNDS = 20;
const MAX_RATIO = 3;

const cluster = createCluster(
  {
    name: 'bench',
    protocol: '5f+1',
    onRefuted: 'union',
    machine: { name: 'kv', version: 1 },
    authority: digestOf('authority'),
    replicas: [...'012345'].map((id) => digestOf(id)),
    epoch: DEFAULT_EPOCH_SETTINGS,
    genesis: null,
  },
  100,
);

interface Cost {
  readonly wallMs: number;
  /** Of all threads, so with LMDB's writer. */
  readonly cpuMs: number;
}

const keyOf = (n: number): string => `key-${n}`;

function finish<Result>(steps: Generator<void, Result>): Result {
  let step = steps.next();
  while (!step.done) step = steps.next();
  return step.value;
}

/** All that a replica does for one checkpoint of these keys: hash, encode, write and sync. */
async function checkpoint(store: DiskStore, snapshot: Snapshot, numbers: number[]): Promise<Cost> {
  const values = randomBytes(numbers.length * VALUE_BYTES);
  const changes = new Map(
    numbers.map((n, at) => [keyOf(n), values.subarray(at * VALUE_BYTES, (at + 1) * VALUE_BYTES)]),
  );
  const id = commandId(asTag(snapshot.epoch + 1), digestOf('command'));
  const history = [{ id, reads: [], adds: [], writes: [...changes.keys()] }];

  const cpu = process.cpuUsage();
  const startMs = performance.now();
  const pending = finish(snapshot.prepare(changes, history));
  const { epoch, stateHash, historyHash } = pending;
  const signed = {
    epoch,
    stateHash,
    historyHash,
    membershipHash: cluster.id,
    previousHash: cluster.id,
  };
  await store.state.written(
    finish(snapshot.install(pending, { checkpoint: signed, certificate: [] })),
  );
  snapshot.advance();
  const { user, system } = process.cpuUsage(cpu);
  return { wallMs: performance.now() - startMs, cpuMs: (user + system) / 1000 };
}

/** Loads the keys in the order of their hashes, so that each node is written about once. */
async function load(store: DiskStore, snapshot: Snapshot, keys: number): Promise<void> {
  const batchOf = new Uint8Array(keys).map((_, n) => (sha256(keyOf(n))[0]! * LOAD_BATCHES) >> 8);
  for (let batch = 0; batch < LOAD_BATCHES; batch++) {
    const numbers: number[] = [];
    for (let n = 0; n < keys; n++) if (batchOf[n] === batch) numbers.push(n);
    await checkpoint(store, snapshot, numbers);
  }
}

/** Not the median, which would hide what only some checkpoints pay, such as unmapping. */
const mean = (values: number[]): number => values.reduce((a, b) => a + b) / values.length;
const megabytes = (bytes: number): string => `${Math.round(bytes / 1e6)} MB`;

/** The mean cost for each number of random writes, on a state of so many keys. */
async function measure(keys: number, writeCounts: number[]): Promise<Cost[]> {
  const dir = mkdtempSync(join(tmpdir(), 'fastbft-bench-'));
  const store = await openStore(dir, { clusterId: cluster.id, replica: 0 });
  try {
    const snapshot = Snapshot.load(store.state, cluster);
    await load(store, snapshot, keys);
    const means: Cost[] = [];
    for (const writes of writeCounts) {
      const costs: Cost[] = [];
      for (let round = 0; round < ROUNDS; round++) {
        costs.push(
          await checkpoint(
            store,
            snapshot,
            Array.from({ length: writes }, () => randomInt(keys)),
          ),
        );
      }
      const wallMs = mean(costs.map((cost) => cost.wallMs));
      const cpuMs = mean(costs.map((cost) => cost.cpuMs));
      means.push({ wallMs, cpuMs });
      console.log(
        `${snapshot.keyCount} keys, ${writes} writes: ${wallMs.toFixed(1)} ms, ` +
          `${cpuMs.toFixed(1)} ms of CPU (${((1000 * cpuMs) / writes).toFixed(1)} µs a write); ` +
          `file ${megabytes(statSync(join(dir, 'state.mdb')).size)}, ` +
          `resident ${megabytes(process.memoryUsage.rss())}`,
      );
    }
    return means;
  } finally {
    await store.close();
    rmSync(dir, { recursive: true });
  }
}

async function main(): Promise<void> {
  console.log(`Means of ${ROUNDS}. Heap limit: ${megabytes(getHeapStatistics().heap_size_limit)}.`);
  const [small] = await measure(100_000, [1000, 30_000]);
  const [large] = await measure(1_000_000, [1000]);
  const wall = large!.wallMs / small!.wallMs;
  const cpu = large!.cpuMs / small!.cpuMs;
  console.log(
    `Ten times the keys cost ${wall.toFixed(2)} times the time, ${cpu.toFixed(2)} times the CPU.`,
  );
  if (Math.max(wall, cpu) <= MAX_RATIO) return;
  console.error(`That is more than ${MAX_RATIO} times.`);
  process.exitCode = 1;
}

void main();
