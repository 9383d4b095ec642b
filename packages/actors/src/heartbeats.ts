import { claimedSender, sameBytes } from '@fastbft/wire';
import type { Received } from '@fastbft/wire';

const MAX_KEPT_BYTES = 1024;

/** Each peer's last heartbeat. An idle peer repeats it to the byte. */
export class Heartbeats {
  private readonly lastOf = new Map<string, Received>();

  isRepeat(subject: string, bytes: Uint8Array): boolean {
    const last = this.lastOf.get(claimedSender(subject));
    return last !== undefined && sameBytes(last.bytes, bytes);
  }

  /** The envelope itself, or else an equal one, which the verifier need not open again. */
  firstCopyOf(envelope: Received): Received {
    const { type, from, bytes } = envelope;
    if (type !== 'Heartbeat' || bytes.length > MAX_KEPT_BYTES) return envelope;
    const last = this.lastOf.get(from);
    if (last && sameBytes(last.bytes, bytes)) return last;
    this.lastOf.set(from, envelope);
    return envelope;
  }
}
