import { claimedSender } from '@fastbft/wire';

export interface Arrival {
  readonly subject: string;
  readonly sender: string;
  readonly bytes: Uint8Array;
}

interface Load {
  messages: number;
  bytes: number;
}

const MiB = 1024 * 1024;
const PER_REPLICA: Load = { messages: 16_384, bytes: 16 * MiB };
const PER_CLIENT: Load = { messages: 128, bytes: 4 * MiB };
const ALL_CLIENTS: Load = { messages: 8192, bytes: 32 * MiB };

const isFull = (load: Load, limit: Load): boolean =>
  load.messages >= limit.messages || load.bytes >= limit.bytes;

/**
 * What the bus has delivered and no actor has seen. Each sender has a bounded share, so a flood
 * displaces only its sender's own messages. The order of arrival is kept: replicas that hear
 * conflicting requests in one order vote alike.
 */
export class Inbox {
  private queue: Arrival[] = [];
  private readonly loads = new Map<string, Load>();
  private readonly clients: Load = { messages: 0, bytes: 0 };

  constructor(private readonly replicas: ReadonlySet<string>) {}

  get size(): number {
    return this.queue.length;
  }

  /** Returns false if there is no room. */
  offer(subject: string, bytes: Uint8Array): boolean {
    const sender = claimedSender(subject);
    const load = this.loads.get(sender) ?? { messages: 0, bytes: 0 };
    const full = this.replicas.has(sender)
      ? isFull(load, PER_REPLICA)
      : isFull(load, PER_CLIENT) || isFull(this.clients, ALL_CLIENTS);
    if (full) return false;
    this.loads.set(sender, load);
    // A copy, so that a vote kept for an epoch does not pin the socket's whole buffer.
    const arrival = { subject, sender, bytes: Buffer.from(bytes) };
    this.queue.push(arrival);
    this.account(arrival, 1);
    return true;
  }

  take(limit: number): Arrival[] {
    const taken = this.queue.splice(0, limit);
    for (const arrival of taken) this.account(arrival, -1);
    return taken;
  }

  private account({ sender, bytes }: Arrival, sign: 1 | -1): void {
    const load = this.loads.get(sender)!;
    load.messages += sign;
    load.bytes += sign * bytes.length;
    if (load.messages === 0) this.loads.delete(sender);
    if (this.replicas.has(sender)) return;
    this.clients.messages += sign;
    this.clients.bytes += sign * bytes.length;
  }
}
