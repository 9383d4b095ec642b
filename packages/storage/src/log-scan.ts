import { existsSync, statSync } from 'node:fs';
import { messageOf } from '@fastbft/wire';
import { BLOCK_BYTES, readInto, wholeBlocks } from './block-file';
import type { LogFormat } from './log-format';
import { segmentPaths } from './segments';
import type { Placed, Segment } from './segments';
import { lastWitnessed, witnessPath } from './witness';

export interface FoundLog {
  readonly segments: readonly Segment[];
  /** The live ones, in order. There is at least one. */
  readonly appends: readonly Placed[];
  /** Whether the last of them is known to have been synced. */
  readonly isSynced: boolean;
}

/**
 * Checks the whole log, and changes nothing. If it cannot be relied on, returns why.
 *
 * An append is begun only when the one before is synced, and is witnessed only when it is synced
 * itself. So a bad one was torn by a crash only if none follows it and it was not witnessed.
 */
export function scanLog(folder: string, format: LogFormat): FoundLog | string {
  const entry = statSync(folder, { throwIfNoEntry: false });
  if (!entry) return 'is missing';
  if (!entry.isDirectory()) return 'is damaged (it is not a folder)';
  // Its name is synced before the first append, so no crash explains its absence.
  if (!existsSync(witnessPath(folder))) return `is damaged (${witnessPath(folder)} is missing)`;
  let scanned;
  try {
    scanned = findAppends(folder, format);
  } catch (error) {
    // A bad sector would fail every start, and may hide the newest append.
    if ((error as { cause?: { code?: unknown } }).cause?.code !== 'EIO') throw error;
    return `is damaged (${messageOf(error)})`;
  }
  const { segments, found, last } = scanned;
  if (!last) return "is damaged (it has none of this replica's records)";

  const { first, sequence: end } = last.header;
  const witnessed = lastWitnessed(folder);
  if (end < witnessed) return `is damaged (it ends at record ${end}, and once had ${witnessed})`;
  const appends: Placed[] = [];
  for (let sequence = first; sequence <= end; sequence++) {
    const append = found.get(sequence);
    if (!append) return `is damaged (record ${sequence} is missing or altered)`;
    appends.push(append);
  }
  return { segments, appends, isSynced: end === witnessed };
}

/** Tries every block, so that damage cannot hide the appends after it. */
function findAppends(
  folder: string,
  format: LogFormat,
): { segments: Segment[]; found: Map<number, Placed>; last: Placed | undefined } {
  const segments: Segment[] = [];
  const found = new Map<number, Placed>();
  let last: Placed | undefined;
  let buffer = Buffer.alloc(0);
  for (const path of segmentPaths(folder)) {
    const { size } = statSync(path);
    if (size > buffer.length) buffer = Buffer.allocUnsafeSlow(size);
    const content = readInto(buffer, path, 0);
    const segment: Segment = { path, bytes: size - (size % BLOCK_BYTES), lastSequence: 0 };
    segments.push(segment);
    for (let offset = 0; offset < content.length;) {
      const header = format.check(content.subarray(offset), path);
      if (header) {
        const append = { header, segment, offset };
        found.set(header.sequence, append);
        segment.lastSequence = Math.max(segment.lastSequence, header.sequence);
        // Of two copies in one file, the log goes on after the later.
        if (header.sequence >= (last?.header.sequence ?? 0)) last = append;
      }
      offset += header ? wholeBlocks(header.bytes) : BLOCK_BYTES;
    }
  }
  return { segments, found, last };
}
