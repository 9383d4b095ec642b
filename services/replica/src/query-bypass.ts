import type { Bus, Receive } from '@fastbft/actors';
import { parseEnvelope, subjectOf } from '@fastbft/wire';
import type { Cluster, Received } from '@fastbft/wire';
import { RateLimit } from './rate-limit';

/** In all, since their signatures are yet to be checked. The rest wait in the inbox as usual. */
const INTERVAL_MS = 20;
const BURST = 50;

/**
 * Takes operators' questions past the actors while the disk holds those up. Through them an answer
 * would wait for three syncs, and the replica would seem to be down.
 */
export class QueryBypass implements Bus {
  private readonly limit = new RateLimit(INTERVAL_MS, BURST);

  constructor(
    private readonly bus: Bus,
    private readonly cluster: () => Cluster,
    private readonly isOpen: () => boolean,
    private readonly onQuery: (query: Received<'Query'>) => void,
  ) {}

  publish(subject: string, bytes: Uint8Array): void {
    this.bus.publish(subject, bytes);
  }

  subscribe(pattern: string, receive: Receive): () => void {
    if (!pattern.includes('.node.')) return this.bus.subscribe(pattern, receive);
    return this.bus.subscribe(pattern, (subject, bytes) => {
      if (!this.takes(subject, bytes)) receive(subject, bytes);
    });
  }

  private takes(subject: string, bytes: Uint8Array): boolean {
    if (!subject.includes('.Query.') || !this.isOpen() || !this.limit.allows('all')) return false;
    const envelope = parseEnvelope(Buffer.from(bytes), this.cluster());
    if (typeof envelope === 'string' || envelope.type !== 'Query') return false;
    if (subjectOf(envelope, this.cluster()) !== subject) return false;
    this.onQuery(envelope as Received<'Query'>);
    return true;
  }
}
