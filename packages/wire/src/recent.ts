/** A cache that holds the entries used most lately: at least `size`, and at most twice that. */
export class Recent<Key, Entry> {
  private young = new Map<Key, Entry>();
  private old = new Map<Key, Entry>();

  constructor(private readonly size: number) {}

  get(key: Key): Entry | undefined {
    const young = this.young.get(key);
    if (young !== undefined) return young;
    const old = this.old.get(key);
    if (old !== undefined) this.set(key, old);
    return old;
  }

  set(key: Key, entry: Entry): void {
    if (this.young.size >= this.size) {
      this.old = this.young;
      this.young = new Map();
    }
    this.young.set(key, entry);
  }
}
