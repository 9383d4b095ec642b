import { LIMITS } from '@fastbft/wire';
import { MAX_SUPPLIED_BYTES } from './supply';

/** Half of NATS's default `max_payload`. */
export const PIECE_BYTES = 512 * 1024;
/** The largest job: one operation whose every key has a value of the largest size, and its supply. */
const MAX_JOB_BYTES =
  LIMITS.keysPerOperation * (LIMITS.valueBytes + 3 * LIMITS.keyBytes) +
  2 * LIMITS.operationBytes +
  MAX_SUPPLIED_BYTES;
export const HELD_ANSWER_BYTES = 128 * PIECE_BYTES;
export const HELD_JOB_BYTES = MAX_JOB_BYTES + 64 * PIECE_BYTES;

const MORE = Uint8Array.of(1);
const LAST = Uint8Array.of(0);

export const pieceCount = (message: Uint8Array): number => Math.ceil(message.length / PIECE_BYTES);

/** A message travels in pieces, each after a byte that says whether more follow. */
export const pieceOf = (message: Uint8Array, index: number): Uint8Array =>
  Buffer.concat([
    index + 1 < pieceCount(message) ? MORE : LAST,
    message.subarray(index * PIECE_BYTES, (index + 1) * PIECE_BYTES),
  ]);

/** A short piece counts as a whole one, which bounds their number too. */
const weightOf = (pieces: readonly Uint8Array[]): number =>
  pieces.reduce((sum, piece) => sum + Math.max(piece.length, PIECE_BYTES), 0);

/** Joins pieces. A piece that was lost or planted only makes the message fail its check. */
export class Pieces {
  private readonly unfinished = new Map<string, Uint8Array[]>();
  private heldBytes = 0;

  constructor(private readonly maxHeldBytes: number) {}

  /** Returns the message if this piece ends it. */
  add(stream: string, piece: Uint8Array): Uint8Array | undefined {
    const earlier = this.remove(stream);
    if (piece[0] !== MORE[0]) {
      return earlier.length > 0
        ? Buffer.concat([...earlier, piece.subarray(1)])
        : piece.subarray(1);
    }
    earlier.push(piece.subarray(1));
    this.unfinished.set(stream, earlier);
    this.heldBytes += weightOf(earlier);
    while (this.heldBytes > this.maxHeldBytes) {
      this.remove(this.unfinished.keys().next().value!);
    }
    return undefined;
  }

  private remove(stream: string): Uint8Array[] {
    const pieces = this.unfinished.get(stream) ?? [];
    this.unfinished.delete(stream);
    this.heldBytes -= weightOf(pieces);
    return pieces;
  }
}
