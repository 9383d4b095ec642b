import { DamagedRecordError } from '@fastbft/actors';
import type { StateReader, StateWrite } from '@fastbft/actors';
import { Recent, decode, encode, tagSchema } from '@fastbft/wire';
import type { Tag } from '@fastbft/wire';
import { partOfRecord, placePrefix, readPart, recordKey } from '../state';
import type { Part } from '../state';

const MARK_KEY = 'staged';
const REMEMBERED_PLACES = 32_768;
const VERSIONS_PER_PLACE = 8;

/** Says that the disk may hold parts for `epoch` which no checkpoint uses. Null clears it. */
export const stagedMark = (epoch: Tag | null): StateWrite => [
  MARK_KEY,
  epoch === null ? null : encode(epoch),
];

export function readStagedMark(reader: StateReader): number | undefined {
  try {
    const bytes = reader.get(MARK_KEY);
    return bytes && (decode(bytes, tagSchema) ?? 0);
  } catch (error) {
    if (error instanceof DamagedRecordError) return 0;
    throw error;
  }
}

/** What the node's own checkpoint says of a part. It cannot say if it is damaged. */
export type Holds = (part: Part) => boolean | undefined;

/**
 * Fetched parts go on disk beside the node's own checkpoint, and change nothing until the switch.
 * They are found there again after a restart, or when a later checkpoint becomes the target.
 */
export class Staging {
  private unwritten: [Part, Uint8Array][] = [];
  unwrittenBytes = 0;
  /** By place, the hash of a part that is here with all under it. It only spares reading. */
  private whole = new Recent<string, string>(REMEMBERED_PLACES);

  constructor(
    private readonly reader: StateReader,
    private readonly holds: Holds,
  ) {}

  isWhole(part: Part): boolean {
    return this.whole.get(part.place) === part.hash || this.holds(part) === true;
  }

  markWhole({ place, hash }: Part): void {
    this.whole.set(place, hash);
  }

  /** The node's own checkpoint has moved or failed, and whole parts may have leant on it. */
  forgetWhole(): void {
    this.whole = new Recent(REMEMBERED_PLACES);
  }

  read(part: Part): Buffer | undefined {
    return readPart(this.reader, part);
  }

  add(part: Part, bytes: Uint8Array): void {
    this.unwritten.push([part, bytes]);
    this.unwrittenBytes += bytes.length;
  }

  get hasWrites(): boolean {
    return this.unwritten.length > 0;
  }

  /**
   * The caller must store these in the same step. They also delete the versions fetched for
   * earlier targets, so a long chase does not fill the disk.
   */
  takeWrites(): StateWrite[] {
    const writes: StateWrite[] = [];
    for (const [part, bytes] of this.unwritten) {
      const key = recordKey(part);
      for (const other of this.reader.keys(placePrefix(part.place), VERSIONS_PER_PLACE)) {
        if (other === key || this.holds(partOfRecord(other)) !== false) continue;
        writes.push([other, null]);
        this.unmarkAbove(part);
      }
      writes.push([key, bytes]);
    }
    this.unwritten = [];
    this.unwrittenBytes = 0;
    return writes;
  }

  /** Whatever was whole at or above this place may have needed the version that is deleted. */
  private unmarkAbove({ place, hash }: Part): void {
    for (let length = 0; length <= place.length; length++) {
      const above = place.slice(0, length);
      const marked = this.whole.get(above);
      if (marked && marked !== hash) this.whole.set(above, '');
    }
  }
}
