import type { Body } from '@fastbft/wire';
import { partNamed } from '../state';
import type { Snapshot } from '../state';
import { MAX_ANSWER_BYTES } from './sources';

/** What one peer may have read for it in a millisecond: about 32 MB a second. */
const BYTES_PER_MS = 32 * 1024;
/** What a look-up counts for, beside the bytes that it finds. */
export const LOOKUP_BYTES = 1024;
/** How far ahead of its share a peer may get. */
const BURST_MS = 32;

/** Does a peer's request, and returns its cost in bytes. */
type Job = () => number;

/** Paces the work done for each peer. A peer has one request waiting at most: its latest. */
export class Pacer {
  private readonly waiting = new Map<string, Job>();
  private readonly paidUntilMs = new Map<string, number>();

  /** There must be few accounts: they are never closed. */
  offer(account: string, job: Job): void {
    this.waiting.set(account, job);
  }

  /** Runs the jobs that are due, and returns the time until the next, if any waits. */
  run(nowMs: number): number | undefined {
    let soonestMs: number | undefined;
    for (const [account, job] of this.waiting) {
      const paidUntilMs = Math.max(nowMs, this.paidUntilMs.get(account) ?? nowMs);
      const waitMs = Math.ceil(paidUntilMs - BURST_MS - nowMs);
      if (waitMs > 0) {
        soonestMs = Math.min(soonestMs ?? waitMs, waitMs);
      } else {
        this.waiting.delete(account);
        this.paidUntilMs.set(account, paidUntilMs + job() / BYTES_PER_MS);
      }
    }
    return soonestMs;
  }
}

/** Answers a request for parts. Only those that match their hashes leave this node. */
export function lendParts(
  snapshot: Snapshot,
  { request, names, maxBytes }: Body<'GetParts'>,
): { answer: Body<'Parts'>; costBytes: number } {
  const parts: [string, Uint8Array][] = [];
  const lacking: string[] = [];
  let bytes = 0;
  for (const name of names) {
    const content = snapshot.lend(partNamed(name));
    if (content) parts.push([name, content]);
    else lacking.push(name);
    bytes += content?.length ?? 0;
    if (bytes >= Math.min(Math.max(1, maxBytes), MAX_ANSWER_BYTES)) break;
  }
  const { epoch, stable } = snapshot.target;
  const isWanted = lacking.length > 0 || names.length === 0;
  const certificate = stable && isWanted ? [...stable.certificate] : [];
  return {
    answer: { request, parts, lacking, epoch, certificate },
    costBytes: bytes + LOOKUP_BYTES * (1 + parts.length + lacking.length),
  };
}
