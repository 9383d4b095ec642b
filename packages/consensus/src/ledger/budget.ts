import { keysIn } from '@fastbft/wire';
import type { Command } from '@fastbft/wire';

export interface Amount {
  readonly commands: number;
  readonly keys: number;
  readonly bytes: number;
}

/** It depends only on what the id hashes, so one id always has one size. */
export function sizeOf(command: Command): Amount {
  const keys = keysIn(command);
  const bytes = command.payload.length + Buffer.byteLength(keys.join(''));
  return { commands: 1, keys: keys.length, bytes };
}

/** An allowance that is only ever used up. */
export class Budget {
  private commands = 0;
  private keys = 0;
  private bytes = 0;

  constructor(private readonly cap: Amount) {}

  /** Returns false, and takes nothing, if that much is not left. */
  take(size: Amount): boolean {
    const { cap } = this;
    const fits =
      this.commands + size.commands <= cap.commands &&
      this.keys + size.keys <= cap.keys &&
      this.bytes + size.bytes <= cap.bytes;
    if (!fits) return false;
    this.commands += size.commands;
    this.keys += size.keys;
    this.bytes += size.bytes;
    return true;
  }
}
