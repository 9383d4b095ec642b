import type { Socket } from 'node:net';
import type { Receive } from '@fastbft/actors';
import { FrameReader } from './frame-reader';
import type { Protocol } from './internals';

const SLAB_BYTES = 128 * 1024;
/** `PUB`, a size, two spaces and two line ends. */
const FRAMING_BYTES = 20;

/**
 * Carries the bus's own messages straight to and from the library's socket. The library's way
 * takes several promises for each read and several copies for each message. It still logs in
 * and subscribes, and is given every other frame.
 */
export class FastLane {
  /** By the subscription's id. */
  readonly receivers = new Map<number, Receive>();
  /** How many messages took this way in. Were it closed, only this count and the speed would show. */
  delivered = 0;
  private socket: Socket | undefined;
  private slab = Buffer.alloc(0);
  /** The part of the slab that is yet to be written to the socket. */
  private start = 0;
  private end = 0;

  constructor(
    private readonly protocol: Protocol,
    private readonly onError: (error: unknown) => void,
  ) {}

  get unsentBytes(): number {
    return this.end - this.start + (this.protocol.transport.socket?.writableLength ?? 0);
  }

  /** Takes over the reading of the library's socket. Call it after each connect. */
  attach(): void {
    const { protocol } = this;
    const { transport } = protocol;
    const { socket } = transport;
    if (!protocol.connected || !socket || socket === this.socket) return;
    this.socket = socket;
    const reader = new FrameReader({
      onMessage: (sid, subject, payload) => {
        const receive = this.receivers.get(sid);
        if (!receive) return false;
        this.delivered++;
        receive(subject, payload);
        return true;
      },
      onOther: (frame) => protocol.parser.parse(frame),
    });
    let isBetweenFrames = false;
    const toLibrary = socket.push.bind(socket);
    // Node hands each read to `push`. Going on to a `data` event costs more than a short message.
    socket.push = (chunk: Buffer | null): boolean => {
      isBetweenFrames ||=
        socket.readableLength + transport.yields.length === 0 && protocol.parser.state === 0;
      if (!isBetweenFrames || !chunk) return toLibrary(chunk);
      try {
        reader.read(chunk);
      } catch (error) {
        socket.destroy();
        this.onError(error);
      }
      return true;
    };
  }

  /** All that is published before the next microtask leaves in one write. */
  publish(subject: string, bytes: Uint8Array): void {
    const most = FRAMING_BYTES + 3 * subject.length + bytes.length;
    if (this.end + most > this.slab.length) {
      this.flush();
      if (this.end + most > this.slab.length) {
        this.slab = Buffer.allocUnsafeSlow(Math.max(most, SLAB_BYTES));
        this.start = this.end = 0;
      }
    }
    if (this.end === this.start) void Promise.resolve().then(this.flush);
    const { slab } = this;
    let at = this.end + slab.write(`PUB ${subject} ${bytes.length}\r\n`, this.end);
    slab.set(bytes, at);
    at += bytes.length;
    slab[at++] = 0x0d;
    slab[at++] = 0x0a;
    this.end = at;
  }

  readonly flush = (): void => {
    if (this.end === this.start) return;
    const { protocol } = this;
    const { socket } = protocol.transport;
    const frames = this.slab.subarray(this.start, this.end);
    this.start = this.end;
    if (!protocol.connected || !socket?.writable) return;
    // A subscription must reach the broker before the message whose answer it is for.
    protocol.flushPending();
    socket.write(frames);
    // Until it has written them, the socket needs the bytes as they are.
    if (socket.writableLength === 0) this.start = this.end = 0;
  };
}
