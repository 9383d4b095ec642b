/** About what an entry costs beside its bytes. */
const ENTRY_BYTES = 192;

/** Holds the entries used most lately, within a budget of bytes. */
export class ByteCache {
  private young = new Map<string, Buffer>();
  private old = new Map<string, Buffer>();
  private youngBytes = 0;

  constructor(private readonly budgetBytes: number) {}

  get(key: string): Buffer | undefined {
    const young = this.young.get(key);
    if (young) return young;
    const old = this.old.get(key);
    if (old) this.set(key, old);
    return old;
  }

  set(key: string, bytes: Buffer): void {
    this.delete(key);
    if (this.youngBytes + bytes.length > this.budgetBytes / 2) {
      this.old = this.young;
      this.young = new Map();
      this.youngBytes = 0;
    }
    this.young.set(key, bytes);
    this.youngBytes += ENTRY_BYTES + bytes.length;
  }

  delete(key: string): void {
    const young = this.young.get(key);
    if (!young) return void this.old.delete(key);
    this.young.delete(key);
    this.youngBytes -= ENTRY_BYTES + young.length;
  }
}
