interface Waiting {
  readonly subject: string;
  readonly bytes: Uint8Array;
}

interface Queue {
  readonly messages: Waiting[];
  /** The subjects of the replies among them. */
  readonly replies: Set<string>;
  costBytes: number;
  /** What it may send before the next client's turn. */
  creditBytes: number;
}

export interface ClientQueuesOptions {
  readonly maxBytes: number;
  /** How much is on its way to the broker. */
  readonly unsentBytes: () => number;
  readonly send: (subject: string, bytes: Uint8Array) => void;
  readonly onDrop: () => void;
}

/** A vote waits behind no more of what is for clients than this, and one message. */
const WINDOW_BYTES = 1024 * 1024;
const TURN_BYTES = 256 * 1024;
/** So that a flood of tiny messages is bounded too. */
const MESSAGE_OVERHEAD_BYTES = 512;
const POLL_MS = 2;

const costOf = ({ bytes }: Waiting): number => bytes.length + MESSAGE_OVERHEAD_BYTES;

/**
 * Holds what is for single clients while the broker is behind, so that it never fills the buffer
 * that votes need. Clients take equal turns, and the one that has most waiting loses its newest.
 */
export class ClientQueues {
  /** By client, the next to be served first. */
  private readonly queues = new Map<string, Queue>();
  private costBytes = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly options: ClientQueuesOptions) {}

  /** Returns whether it took the message. If not, that is to be sent at once. */
  hold(subject: string, bytes: Uint8Array): boolean {
    if (this.queues.size === 0 && this.options.unsentBytes() < WINDOW_BYTES) return false;
    const client = subject.slice(subject.lastIndexOf('.') + 1);
    if (!client.startsWith('c-')) return false;
    const queue: Queue = this.queues.get(client) ?? {
      messages: [],
      replies: new Set(),
      costBytes: 0,
      creditBytes: 0,
    };
    // A client that waits sends its request again, and one copy of the reply is enough.
    if (queue.replies.has(subject)) return true;
    if (subject.includes('.Reply.')) queue.replies.add(subject);
    const message = { subject, bytes: Buffer.from(bytes) };
    this.queues.set(client, queue);
    queue.messages.push(message);
    queue.costBytes += costOf(message);
    this.costBytes += costOf(message);
    while (this.costBytes > this.options.maxBytes) this.dropOne();
    this.schedule();
    return true;
  }

  /** Sends in turns until this much is on its way. */
  release(windowBytes = WINDOW_BYTES): void {
    const { unsentBytes, send } = this.options;
    // One that is put back is met again, after the others.
    for (const [client, queue] of this.queues) {
      if (unsentBytes() >= windowBytes) return this.schedule();
      this.queues.delete(client);
      queue.creditBytes += TURN_BYTES;
      for (let next; (next = queue.messages[0]) && costOf(next) <= queue.creditBytes;) {
        queue.creditBytes -= costOf(next);
        this.forget(queue, queue.messages.shift()!);
        send(next.subject, next.bytes);
      }
      if (queue.messages.length > 0) this.queues.set(client, queue);
    }
  }

  private schedule(): void {
    this.timer ??= setTimeout(() => {
      this.timer = undefined;
      this.release();
    }, POLL_MS).unref();
  }

  private dropOne(): void {
    const [client, queue] = [...this.queues].reduce((most, other) =>
      other[1].costBytes > most[1].costBytes ? other : most,
    );
    this.forget(queue, queue.messages.pop()!);
    if (queue.messages.length === 0) this.queues.delete(client);
    this.options.onDrop();
  }

  private forget(queue: Queue, message: Waiting): void {
    queue.replies.delete(message.subject);
    queue.costBytes -= costOf(message);
    this.costBytes -= costOf(message);
  }
}
