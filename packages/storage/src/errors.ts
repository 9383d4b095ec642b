import { constants } from 'node:os';
import { messageOf } from '@fastbft/wire';

/** The disk failed or filled. What was synced before is intact, and the node must stop. */
export class StorageError extends Error {
  override readonly name = 'StorageError';
  readonly code = 'STORAGE';
}

const { ENOSPC, EDQUOT, EFBIG, EIO } = constants.errno;
/** LMDB gives an error's number, and Node its name. */
const NO_ROOM: readonly unknown[] = [ENOSPC, EDQUOT, EFBIG, 'ENOSPC', 'EDQUOT', 'EFBIG'];

export function writeFailure(path: string, cause: unknown): StorageError {
  if (cause instanceof StorageError) return cause;
  const code = (cause as { code?: unknown } | undefined)?.code;
  // LMDB reports a write that the disk took only part of as an I/O error.
  const reason = NO_ROOM.includes(code)
    ? 'the disk is full: make room and start again'
    : code === EIO
      ? 'the disk is full or failing: make room, or replace it, and start again'
      : messageOf(cause);
  return new StorageError(`cannot write ${path}: ${reason}`, { cause });
}
