import { claimedSender } from '@fastbft/wire';
import { hasShare } from './fair-share';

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
  /** The stint in which its sender was last served, and how much. */
  stint: number;
  readonly served: Amount;
  /** What has been passed over because its sender had had its part of a stint. */
  readonly passedOver: Arrival[];
}

export interface InboxLimits {
  readonly perReplica: Readonly<Amount>;
  readonly perClient: Readonly<Amount>;
  readonly allClients: Readonly<Amount>;
}

const MiB = 1024 * 1024;
export const INBOX_LIMITS: InboxLimits = {
  perReplica: { messages: 16_384, bytes: 16 * MiB },
  perClient: { messages: 128, bytes: 4 * MiB },
  allClients: { messages: 16_384, bytes: 64 * MiB },
};
/** One sender's part of a stint. */
const REPLICA_PART: Amount = { messages: 128, bytes: 4 * MiB };
const CLIENT_PART: Amount = { messages: 16, bytes: MiB / 2 };

const isFull = (load: Amount, limit: Amount): boolean =>
  load.messages >= limit.messages || load.bytes >= limit.bytes;

const newLoad = (isReplica: boolean): Load => ({
  messages: 0,
  bytes: 0,
  isReplica,
  stint: -1,
  served: { messages: 0, bytes: 0 },
  passedOver: [],
});

/**
 * What the bus has delivered and no actor has seen. Each sender has a bounded share of the room and
 * of each stint, so a flood displaces and delays only its sender's own messages. Short of a flood,
 * the order of arrival is kept: replicas that hear conflicting requests in one order vote alike.
 */
export class Inbox {
  size = 0;
  private queue: Arrival[] = [];
  private readonly loads = new Map<string, Load>();
  /** The senders that have been passed over, those served longest ago first. */
  private readonly behind = new Set<Load>();
  private readonly clients: Amount = { messages: 0, bytes: 0 };
  private stint = 0;

  constructor(
    replicas: Iterable<string>,
    private readonly limits: InboxLimits = INBOX_LIMITS,
  ) {
    for (const party of replicas) this.loads.set(party, newLoad(true));
  }

  /** An inbox for other replicas, with what waits in this one as far as there is room. */
  forReplicas(replicas: Iterable<string>): Inbox {
    const inbox = new Inbox(replicas, this.limits);
    const passedOver = [...this.behind].flatMap((load) => load.passedOver);
    for (const { subject, bytes } of [...passedOver, ...this.queue]) inbox.offer(subject, bytes);
    return inbox;
  }

  /** Returns false if there is no room. */
  offer(subject: string, bytes: Uint8Array): boolean {
    const sender = claimedSender(subject);
    const load = this.loads.get(sender) ?? newLoad(false);
    if (!this.hasRoom(load, bytes.length)) return false;
    if (!load.isReplica && load.messages === 0) this.loads.set(sender, load);
    // A copy, so that a vote kept for an epoch does not pin the socket's whole buffer.
    const arrival = { subject, sender, bytes: Buffer.from(bytes), load };
    (load.passedOver.length > 0 ? load.passedOver : this.queue).push(arrival);
    this.account(arrival, 1);
    return true;
  }

  /** Up to `limit` arrivals for one stint. Each sender's stay in their order. */
  take(limit: number): Arrival[] {
    this.stint++;
    const taken: Arrival[] = [];
    // Those that are behind keep half of the stint, so that they are slowed and never stopped.
    this.takeFromQueue(taken, this.behind.size > 0 ? Math.ceil(limit / 2) : limit);
    if (this.behind.size > 0) this.takeFromBehind(taken, limit);
    for (const arrival of taken) this.account(arrival, -1);
    return taken;
  }

  private takeFromQueue(taken: Arrival[], limit: number): void {
    const left: Arrival[] = [];
    for (const arrival of this.queue) {
      const { load } = arrival;
      if (load.passedOver.length === 0 && taken.length >= limit) left.push(arrival);
      else if (load.passedOver.length === 0 && this.serve(arrival)) taken.push(arrival);
      else if (load.passedOver.push(arrival) === 1) this.behind.add(load);
    }
    this.queue = left;
  }

  private takeFromBehind(taken: Arrival[], limit: number): void {
    for (const load of [...this.behind]) {
      if (taken.length >= limit) return;
      const before = taken.length;
      for (const arrival of load.passedOver) {
        if (taken.length >= limit || !this.serve(arrival)) break;
        taken.push(arrival);
      }
      load.passedOver.splice(0, taken.length - before);
      this.behind.delete(load);
      if (load.passedOver.length > 0) this.behind.add(load);
    }
  }

  /** Counts an arrival toward its sender's part of this stint, unless that is used up. */
  private serve({ load, bytes }: Arrival): boolean {
    const { served } = load;
    if (load.stint !== this.stint) served.messages = served.bytes = 0;
    load.stint = this.stint;
    if (isFull(served, load.isReplica ? REPLICA_PART : CLIENT_PART)) return false;
    served.messages++;
    served.bytes += bytes.length;
    return true;
  }

  private hasRoom(load: Load, bytes: number): boolean {
    const { perReplica, perClient, allClients } = this.limits;
    if (load.isReplica) return !isFull(load, perReplica);
    return (
      !isFull(load, perClient) &&
      hasShare(1, load.messages, this.clients.messages, allClients.messages) &&
      hasShare(bytes, load.bytes, this.clients.bytes, allClients.bytes)
    );
  }

  private account({ sender, bytes, load }: Arrival, sign: 1 | -1): void {
    this.size += sign;
    load.messages += sign;
    load.bytes += sign * bytes.length;
    if (load.isReplica) return;
    if (load.messages === 0) this.loads.delete(sender);
    this.clients.messages += sign;
    this.clients.bytes += sign * bytes.length;
  }
}
