/** Watches each signal with one listener, however many operations or watchers share it. */
export class Aborts<Item> {
  private readonly watched = new Map<AbortSignal, { all: Set<Item>; listener: () => void }>();

  constructor(private readonly abort: (item: Item) => void) {}

  watch(signal: AbortSignal, item: Item): void {
    const known = this.watched.get(signal);
    if (known) return void known.all.add(item);
    const all = new Set([item]);
    const listener = (): void => all.forEach((each) => this.abort(each));
    this.watched.set(signal, { all, listener });
    signal.addEventListener('abort', listener);
  }

  forget(signal: AbortSignal, item: Item): void {
    const known = this.watched.get(signal);
    if (!known?.all.delete(item) || known.all.size > 0) return;
    this.watched.delete(signal);
    signal.removeEventListener('abort', known.listener);
  }
}
