import { hasShare } from '@fastbft/actors';

/** A cap that client names share as they do a tag's (P1). */
export class Rations {
  total = 0;
  private readonly used = new Map<string, number>();

  constructor(private readonly cap: number) {}

  hasRoom(client: string, size: number): boolean {
    return hasShare(size, this.used.get(client) ?? 0, this.total, this.cap);
  }

  /** Returns false, and takes nothing, if there is no room. */
  take(client: string, size: number): boolean {
    if (!this.hasRoom(client, size)) return false;
    this.change(client, size);
    return true;
  }

  giveBack(client: string, size: number): void {
    this.change(client, -size);
  }

  private change(client: string, by: number): void {
    const used = (this.used.get(client) ?? 0) + by;
    if (used === 0) this.used.delete(client);
    else this.used.set(client, used);
    this.total += by;
  }
}
