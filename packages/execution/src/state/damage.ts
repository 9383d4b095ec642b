import { DamagedRecordError } from '@fastbft/actors';
import type { StateReader } from '@fastbft/actors';

/** The disk does not hold what the checkpoint's hashes say. Peers have to supply it. */
export class DamagedStateError extends Error {
  override readonly name = 'DamagedStateError';

  constructor(readonly record: string) {
    super(`the stored record ${JSON.stringify(record)} is missing or damaged`);
  }
}

/** For a reader that leaves the repair to others. The snapshot has noted the damage. */
export function unlessDamaged<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof DamagedStateError) return undefined;
    throw error;
  }
}

/** For a record that can be had again, or done without. */
export function readUnlessDamaged(reader: StateReader, key: string): Uint8Array | undefined {
  try {
    return reader.get(key);
  } catch (error) {
    if (error instanceof DamagedRecordError) return undefined;
    throw error;
  }
}
