import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import type { AddressInfo, Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import { claimedSender } from '@fastbft/wire';
import { DelayLine } from './delay-line';
import { seededRandom } from './keys';
import { frameSplitter } from './nats-frames';

export interface Delay {
  /** The mean time from a sender, through the broker, to a receiver. */
  readonly delayMs: number;
  /** Each receiver gets each message up to this much sooner or later. At most `delayMs`. */
  readonly jitterMs: number;
}

export interface DelayProxy {
  readonly port: number;
  /** It starts without delay, so that a cluster can start and be loaded at full speed. */
  startDelaying(): void;
  close(): void;
}

const MAX_HELD_BYTES = 32 * 1024 * 1024;

/** One direction of a connection. What is sent in one lane stays in order, as it does in TCP. */
class Direction {
  private heldBytes = 0;
  private readonly lastDueMs = new Map<string, number>();

  constructor(
    private readonly from: Socket,
    private readonly to: Socket,
    private readonly line: DelayLine,
  ) {
    // What a sender wrote before it died is still on its way.
    from.on('close', () =>
      line.add(Math.max(0, ...this.lastDueMs.values()), () => to.destroySoon()),
    );
    from.on('error', () => from.destroy());
  }

  send(bytes: Buffer, delayMs: number, lane = ''): void {
    const dueMs = Math.max(performance.now() + delayMs, this.lastDueMs.get(lane) ?? 0);
    this.lastDueMs.set(lane, dueMs);
    this.account(bytes.length);
    this.line.add(dueMs, () => this.to.write(bytes, () => this.account(-bytes.length)));
  }

  private account(bytes: number): void {
    this.heldBytes += bytes;
    if (this.heldBytes > MAX_HELD_BYTES) this.from.pause();
    else this.from.resume();
  }
}

/**
 * A TCP proxy on loopback, in front of a broker. Every message crosses the broker once, so holding
 * back only what goes to the broker gives one delay from sender to receiver.
 *
 * One broker also gives all receivers the same order, so conflicting requests would never split
 * the votes. Jitter lets messages from different senders overtake each other on the way back.
 */
export async function startDelayProxy(brokerPort: number, delay: Delay): Promise<DelayProxy> {
  const line = new DelayLine();
  const random = seededRandom(1);
  const sockets = new Set<Socket>();
  let { delayMs, jitterMs }: Delay = { delayMs: 0, jitterMs: 0 };

  const listener = createServer({ noDelay: true }, (member) => {
    const broker = connect({ host: '127.0.0.1', port: brokerPort, noDelay: true });
    const up = new Direction(member, broker, line);
    const down = new Direction(broker, member, line);
    member.on('data', (chunk: Buffer) => up.send(chunk, delayMs - jitterMs));
    if (delay.jitterMs === 0) {
      broker.pipe(member);
    } else {
      const split = frameSplitter((frame, subject) =>
        down.send(frame, 2 * jitterMs * random(), subject && claimedSender(subject)),
      );
      broker.on('data', split);
    }
    for (const socket of [member, broker]) {
      sockets.add(socket.on('close', () => sockets.delete(socket)));
    }
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');

  return {
    port: (listener.address() as AddressInfo).port,
    startDelaying: () => void ({ delayMs, jitterMs } = delay),
    close() {
      listener.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
