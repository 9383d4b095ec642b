import { closeSync, openSync, readdirSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { BlockFile, wholeBlocks, writeBuffer } from './block-file';
import { syncFolder } from './durable-files';
import type { Header } from './log-format';

const MiB = 1024 * 1024;
/** A larger append gets a segment of its own size. */
const SEGMENT_BYTES = 4 * MiB;
/** Zeros are written while a vote waits, so not many at a time. */
const MAX_ZEROS_BYTES = MiB;
/** A checkpoint frees many segments at once, and the next epoch needs them again. */
const MAX_SPARE_BYTES = 64 * MiB;

export interface Segment {
  readonly path: string;
  /** How much of the file has been written at some time. */
  bytes: number;
  /** Of the newest append in it, or 0. */
  lastSequence: number;
}

/** An append, and where it is. */
export interface Placed {
  readonly header: Header;
  readonly segment: Segment;
  readonly offset: number;
}

export const segmentPaths = (folder: string): string[] =>
  readdirSync(folder)
    .filter((name) => /^\d+\.wal$/.test(name))
    .map((name) => join(folder, name));

/** Room for an append, and for the zeros that `Segments.write` may put after it. */
export const appendBuffer = (bytes: number): Buffer =>
  writeBuffer(wholeBlocks(bytes) + MAX_ZEROS_BYTES);

/**
 * The log's files. A sync is quickest over blocks that were written before, since it then changes
 * no metadata. So a file grows ahead of its appends, and is written over once they are truncated.
 * Only the appends say which file follows which, so reusing one takes no step that a crash can cut.
 */
export class Segments {
  /** Those that may hold live appends, oldest first, without the current one. */
  private readonly filled: Segment[];
  private readonly spares: Segment[] = [];
  private spareBytes = 0;
  private lastNumber: number;
  private current: { readonly segment: Segment; readonly file: BlockFile } | undefined;
  private offset = 0;

  constructor(
    private readonly folder: string,
    segments: readonly Segment[],
    last: Placed | undefined,
  ) {
    this.filled = segments
      .filter((segment) => segment !== last?.segment)
      .sort((a, b) => a.lastSequence - b.lastSequence);
    this.lastNumber = segments.reduce((n, { path }) => Math.max(n, parseInt(basename(path))), 0);
    if (last) {
      this.current = { segment: last.segment, file: new BlockFile(last.segment.path) };
      this.offset = last.offset + wholeBlocks(last.header.bytes);
    }
  }

  /** Writes the append in an `appendBuffer` to blocks of its own, and returns once it is synced. */
  write(header: Header, buffer: Buffer): Placed {
    const bytes = wholeBlocks(header.bytes);
    if (!this.current || !this.fits(this.current.segment, bytes)) this.current = this.next();
    const { segment, file } = this.current;
    const { offset } = this;
    const end = offset + bytes;
    // In proportion to the file, so that a log that is hardly used stays small.
    const zeros =
      end > segment.bytes
        ? Math.max(0, Math.min(3 * end, MAX_ZEROS_BYTES, SEGMENT_BYTES - end))
        : 0;
    buffer.fill(0, header.bytes, bytes + zeros);
    file.write(buffer, bytes + zeros, offset);
    segment.bytes = Math.max(segment.bytes, end + zeros);
    segment.lastSequence = header.sequence;
    this.offset = end;
    return { header, segment, offset };
  }

  /** Frees what came before `first`. Only a synced append may say so: a crash goes back to one. */
  release(first: number): void {
    while (this.filled.length > 0 && this.filled[0]!.lastSequence < first) {
      const segment = this.filled.shift()!;
      this.spares.push(segment);
      this.spareBytes += segment.bytes;
    }
    // One at a time, to keep the stint short. If a crash brings it back, it is a spare again.
    if (this.spareBytes > MAX_SPARE_BYTES) rmSync(this.takeSpare()!.path, { force: true });
  }

  /** Gives back the space of the segments that are free, but for one. */
  deleteSpares(): void {
    while (this.spares.length > 1) rmSync(this.takeSpare()!.path, { force: true });
  }

  close(): void {
    this.current?.file.close();
  }

  private fits(segment: Segment, bytes: number): boolean {
    return this.offset + bytes <= Math.max(SEGMENT_BYTES, segment.bytes);
  }

  private next(): NonNullable<Segments['current']> {
    this.close();
    if (this.current) this.filled.push(this.current.segment);
    const segment = this.takeSpare() ?? this.create();
    this.offset = 0;
    return { segment, file: new BlockFile(segment.path) };
  }

  private takeSpare(): Segment | undefined {
    const segment = this.spares.pop();
    this.spareBytes -= segment?.bytes ?? 0;
    return segment;
  }

  private create(): Segment {
    const path = join(this.folder, `${++this.lastNumber}.wal`);
    closeSync(openSync(path, 'wx', 0o600));
    // Syncing a file does not make its name durable.
    syncFolder(this.folder);
    return { path, bytes: 0, lastSequence: 0 };
  }
}
