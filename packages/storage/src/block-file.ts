import { closeSync, constants, fdatasyncSync, openSync, readSync, writeSync } from 'node:fs';
import { messageOf } from '@fastbft/wire';
import { StorageError } from './errors';

/** A write that is cut short may spoil any block that it touches, and no other. */
export const BLOCK_BYTES = 4096;

export const wholeBlocks = (bytes: number): number => Math.ceil(bytes / BLOCK_BYTES) * BLOCK_BYTES;

/** Only the pages that are used take up memory. */
const SCRATCH_BYTES = 8 * 1024 * 1024;
const WASM_PAGE_BYTES = 64 * 1024;

declare const WebAssembly: {
  Memory: new (pages: { initial: number; maximum: number }) => { buffer: ArrayBuffer };
};

/** One for all logs: each WebAssembly memory reserves gigabytes of addresses. */
let scratch: { readonly buffer: Buffer; readonly isAligned: boolean } | undefined;

function newScratch(): NonNullable<typeof scratch> {
  if (process.platform === 'linux') {
    try {
      // Direct writes need memory that starts on a page, and Node has no other way to get it.
      const pages = SCRATCH_BYTES / WASM_PAGE_BYTES;
      const { buffer } = new WebAssembly.Memory({ initial: pages, maximum: pages });
      return { buffer: Buffer.from(buffer), isAligned: true };
    } catch {
      // WebAssembly is switched off, or the address space is limited.
    }
  }
  return { buffer: Buffer.allocUnsafeSlow(SCRATCH_BYTES), isAligned: false };
}

/** At least this much room in which to put a write together. The next call may reuse it. */
export function writeBuffer(bytes: number): Buffer {
  scratch ??= newScratch();
  return bytes <= SCRATCH_BYTES ? scratch.buffer : Buffer.allocUnsafeSlow(bytes);
}

/** How a file system says that it takes no direct writes, or none with this alignment. */
const isRefusal = (error: unknown): boolean => (error as { code?: unknown }).code === 'EINVAL';

function writeAll(descriptor: number, buffer: Buffer, bytes: number, offset: number): void {
  for (let done = 0; done < bytes;) {
    done += writeSync(descriptor, buffer, done, bytes - done, offset + done);
  }
}

/** An existing file that takes whole blocks, with one sync of the device for each write. */
export class BlockFile {
  private buffered: number | undefined;
  private direct: number | undefined;
  private isDirectRefused = false;

  constructor(private readonly path: string) {}

  /** Writes the start of a `writeBuffer`, and returns once it is synced. */
  write(buffer: Buffer, bytes: number, offset: number): void {
    // Only on Linux: on macOS O_DSYNC leaves the drive's cache unflushed, and Windows lacks it.
    if (scratch?.isAligned && buffer === scratch.buffer && !this.isDirectRefused) {
      try {
        const { O_WRONLY, O_DIRECT, O_DSYNC } = constants;
        this.direct ??= openSync(this.path, O_WRONLY | O_DIRECT | O_DSYNC);
        return writeAll(this.direct, buffer, bytes, offset);
      } catch (error) {
        if (!isRefusal(error)) throw error;
        this.isDirectRefused = true;
      }
    }
    this.buffered ??= openSync(this.path, constants.O_WRONLY);
    writeAll(this.buffered, buffer, bytes, offset);
    fdatasyncSync(this.buffered);
  }

  close(): void {
    const descriptors = [this.buffered, this.direct];
    this.buffered = this.direct = undefined;
    for (const descriptor of descriptors) if (descriptor !== undefined) closeSync(descriptor);
  }
}

/** Fills the buffer from a file, and returns as much of it as the file had bytes for. */
export function readInto(buffer: Buffer, path: string, offset: number): Buffer {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, 'r');
    let done = 0;
    while (done < buffer.length) {
      const bytes = readSync(descriptor, buffer, done, buffer.length - done, offset + done);
      if (bytes === 0) break;
      done += bytes;
    }
    return buffer.subarray(0, done);
  } catch (cause) {
    throw new StorageError(`cannot read ${path}: ${messageOf(cause)}`, { cause });
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}
