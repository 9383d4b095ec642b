import type { Command } from '@fastbft/wire';

export interface Amount {
  readonly commands: number;
  readonly keys: number;
  readonly bytes: number;
}

export const scaled = ({ commands, keys, bytes }: Amount, factor: number): Amount => ({
  commands: commands * factor,
  keys: keys * factor,
  bytes: bytes * factor,
});

/** It depends only on what the id hashes, so one id always has one size. */
export function sizeOf({ reads, writes, payload }: Command): Amount {
  let bytes = payload.length;
  for (const key of reads) bytes += key.length;
  for (const key of writes) bytes += key.length;
  return { commands: 1, keys: reads.length + writes.length, bytes };
}

/** An allowance that is only ever used up, so what did not fit once never will. */
export class Budget {
  private commands = 0;
  private keys = 0;
  private bytes = 0;

  constructor(private readonly cap: Amount) {}

  /** The other half is the room that a turn needs. */
  get isHalfUsed(): boolean {
    const { cap } = this;
    return (
      2 * this.commands >= cap.commands || 2 * this.keys >= cap.keys || 2 * this.bytes >= cap.bytes
    );
  }

  fits(size: Amount): boolean {
    const { cap } = this;
    return (
      this.commands + size.commands <= cap.commands &&
      this.keys + size.keys <= cap.keys &&
      this.bytes + size.bytes <= cap.bytes
    );
  }

  use(size: Amount): void {
    this.commands += size.commands;
    this.keys += size.keys;
    this.bytes += size.bytes;
  }
}
