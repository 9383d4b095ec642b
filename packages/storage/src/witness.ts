import { closeSync, constants, existsSync, openSync, readFileSync, writeSync } from 'node:fs';

/** The number and then its negative, so that damage to either shows. */
const NOTE_BYTES = 16;

export const witnessPath = (path: string): string => `${path}-seen`;

/** The last write that `path` is known to have had, or 0. */
export function lastWitnessed(path: string): number {
  if (!existsSync(witnessPath(path))) return 0;
  const note = readFileSync(witnessPath(path));
  if (note.length < NOTE_BYTES) return 0;
  const write = note.readDoubleBE(0);
  return Number.isSafeInteger(write) && write > 0 && write === -note.readDoubleBE(8) ? write : 0;
}

/**
 * Notes the number of the last write to `path`, in a file beside it. A store whose newest write is
 * damaged looks like one that crashed before making it, and only a note kept outside can tell.
 */
export class Witness {
  private readonly descriptor: number;
  private readonly bytes = Buffer.alloc(NOTE_BYTES);

  constructor(path: string) {
    this.descriptor = openSync(witnessPath(path), constants.O_WRONLY | constants.O_CREAT, 0o600);
  }

  /** Call it once the write is synced. The note is not, so it can lag but never lead. */
  note(write: number): void {
    this.bytes.writeDoubleBE(write, 0);
    this.bytes.writeDoubleBE(-write, 8);
    writeSync(this.descriptor, this.bytes, 0, NOTE_BYTES, 0);
  }

  close(): void {
    closeSync(this.descriptor);
  }
}
