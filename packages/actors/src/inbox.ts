import { claimedSender } from '@fastbft/wire';

export interface Arrival {
  readonly subject: string;
  readonly sender: string;
  readonly bytes: Uint8Array;
  /** Its sender's. */
  readonly load: Load;
}

interface Amount {
  messages: number;
  bytes: number;
}

interface Load extends Amount {
  readonly isReplica: boolean;
}

const MiB = 1024 * 1024;
const PER_REPLICA: Amount = { messages: 16_384, bytes: 16 * MiB };
const PER_CLIENT: Amount = { messages: 128, bytes: 4 * MiB };
const ALL_CLIENTS: Amount = { messages: 8192, bytes: 32 * MiB };

const isFull = (load: Amount, limit: Amount): boolean =>
  load.messages >= limit.messages || load.bytes >= limit.bytes;

/**
 * What the bus has delivered and no actor has seen. Each sender has a bounded share, so a flood
 * displaces only its sender's own messages. The order of arrival is kept: replicas that hear
 * conflicting requests in one order vote alike.
 */
export class Inbox {
  private queue: Arrival[] = [];
  private readonly loads = new Map<string, Load>();
  private readonly clients: Amount = { messages: 0, bytes: 0 };

  constructor(replicas: Iterable<string>) {
    for (const party of replicas) this.loads.set(party, { messages: 0, bytes: 0, isReplica: true });
  }

  get size(): number {
    return this.queue.length;
  }

  /** Returns false if there is no room. */
  offer(subject: string, bytes: Uint8Array): boolean {
    const sender = claimedSender(subject);
    const load = this.loads.get(sender) ?? { messages: 0, bytes: 0, isReplica: false };
    const full = load.isReplica
      ? isFull(load, PER_REPLICA)
      : isFull(load, PER_CLIENT) || isFull(this.clients, ALL_CLIENTS);
    if (full) return false;
    if (!load.isReplica && load.messages === 0) this.loads.set(sender, load);
    // A copy, so that a vote kept for an epoch does not pin the socket's whole buffer.
    const arrival = { subject, sender, bytes: Buffer.from(bytes), load };
    this.queue.push(arrival);
    this.account(arrival, 1);
    return true;
  }

  take(limit: number): Arrival[] {
    const taken = this.queue.splice(0, limit);
    for (const arrival of taken) this.account(arrival, -1);
    return taken;
  }

  private account({ sender, bytes, load }: Arrival, sign: 1 | -1): void {
    load.messages += sign;
    load.bytes += sign * bytes.length;
    if (load.isReplica) return;
    if (load.messages === 0) this.loads.delete(sender);
    this.clients.messages += sign;
    this.clients.bytes += sign * bytes.length;
  }
}
