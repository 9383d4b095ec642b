import { LIMITS } from '@fastbft/wire';

/**
 * Guesses how large an operation's result will be, from the latest replies. Reads are kept apart,
 * so that large ones do not slow writes. A guess rises at once, and falls by halves.
 */
export class ReplySizes {
  private readBytes = 0;
  private writeBytes = 0;

  /** For so many operations, of which `reads` write nothing. */
  expected(operations: number, reads: number): number {
    return reads * this.readBytes + (operations - reads) * this.writeBytes;
  }

  /** So many had a reply of this size. If any only reads, it is put down to those. */
  learn(operations: number, reads: number, replyBytes: number): void {
    const each = Math.min(replyBytes / (reads || operations || 1), LIMITS.valueBytes);
    if (reads === 0) return void (this.writeBytes = Math.max(each, this.writeBytes / 2));
    this.readBytes = Math.max(each, this.readBytes / 2);
    if (reads < operations) {
      this.writeBytes = Math.min(this.writeBytes, replyBytes / (operations - reads));
    }
  }
}
