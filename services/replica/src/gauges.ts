import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { Bus } from '@fastbft/actors';
import type { ReplicaStatus } from './status';

const BLOCK_BYTES = 512;

/** What the files take on disk, which for a sparse one is less than its length. */
function diskBytesOf(folder: string): number {
  return readdirSync(folder, { recursive: true, encoding: 'utf8' }).reduce((sum, name) => {
    const stats = statSync(join(folder, name), { throwIfNoEntry: false });
    return sum + (stats?.isFile() ? stats.blocks * BLOCK_BYTES : 0);
  }, 0);
}

export function processGauges(
  dataFolder: string,
): Pick<ReplicaStatus, 'uptimeMs' | 'cpuMs' | 'rssBytes' | 'heapBytes' | 'diskBytes'> {
  const { user, system } = process.cpuUsage();
  const { rss, heapUsed } = process.memoryUsage();
  return {
    uptimeMs: Math.round(process.uptime() * 1000),
    cpuMs: (user + system) / 1000,
    rssBytes: rss,
    heapBytes: heapUsed,
    diskBytes: diskBytesOf(dataFolder),
  };
}

/** Measures the fast votes that pass through it, whose size must not grow with history. */
export class VoteMeter implements Bus {
  readonly counters = { votes: 0, voteBytes: 0 };

  constructor(private readonly bus: Bus) {}

  publish(subject: string, bytes: Uint8Array): void {
    if (subject.includes('.FastVote.')) {
      this.counters.votes++;
      this.counters.voteBytes += bytes.length;
    }
    this.bus.publish(subject, bytes);
  }

  subscribe(...args: Parameters<Bus['subscribe']>): () => void {
    return this.bus.subscribe(...args);
  }
}
