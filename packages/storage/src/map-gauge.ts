import { readFileSync } from 'node:fs';

const MiB = 1024 * 1024;
const MAX_MAPPED_BYTES = 16 * MiB;
/** Mapping the pages again costs more than a small checkpoint, so for a while more may stay. */
const GRACE_MS = 2000;
const MAX_MAPPED_BYTES_IN_GRACE = 256 * MiB;
/** One touch of a page maps its neighbours too. */
const TOUCH_BYTES = 64 * 1024;
const MEASURE_EVERY_BYTES = 8 * MiB;

/** The process's memory that files back, where the system says. */
function residentFileBytes(): number | undefined {
  try {
    const kibibytes = /^RssFile:\s*(\d+)/m.exec(readFileSync('/proc/self/status', 'latin1'))?.[1];
    return kibibytes === undefined ? undefined : 1024 * Number(kibibytes);
  } catch {
    return undefined;
  }
}

/** Tells when too much of a file has been mapped: by measuring on Linux, and else by estimate. */
export class MapGauge {
  private touchedBytes = 0;
  private measuredAtBytes = 0;
  private mappedBytes = 0;
  private resetAtMs = -Infinity;
  private baseBytes = residentFileBytes();

  touch(records: number, bytes = 0): void {
    this.touchedBytes += records * TOUCH_BYTES + bytes;
  }

  isFull(): boolean {
    if (this.touchedBytes - this.measuredAtBytes >= MEASURE_EVERY_BYTES) {
      this.measuredAtBytes = this.touchedBytes;
      const resident = residentFileBytes();
      if (resident === undefined) {
        this.mappedBytes = this.touchedBytes;
      } else {
        // The figure is the whole process's, and falls when another file is unmapped.
        this.baseBytes = Math.min(this.baseBytes ?? resident, resident);
        this.mappedBytes = resident - this.baseBytes;
      }
    }
    if (this.mappedBytes < MAX_MAPPED_BYTES) return false;
    const isInGrace = performance.now() - this.resetAtMs < GRACE_MS;
    return !isInGrace || this.mappedBytes >= MAX_MAPPED_BYTES_IN_GRACE;
  }

  reset(): void {
    this.resetAtMs = performance.now();
    this.touchedBytes = this.measuredAtBytes = this.mappedBytes = 0;
    this.baseBytes = residentFileBytes();
  }
}
