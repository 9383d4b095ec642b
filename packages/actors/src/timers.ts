import type { Address } from './actor';
import type { Clock } from './ports';

/** The actors' named timers. */
export class Timers {
  private readonly byActor = new Map<Address, Map<string, () => void>>();

  constructor(
    private readonly clock: Clock,
    private readonly fire: (address: Address, name: string) => void,
  ) {}

  set(address: Address, name: string, delayMs: number | null): void {
    const timers = this.byActor.get(address) ?? new Map<string, () => void>();
    this.byActor.set(address, timers);
    timers.get(name)?.();
    timers.delete(name);
    if (delayMs === null) return;

    let cancelled = false;
    const expire = (): void => {
      if (cancelled) return;
      timers.delete(name);
      this.fire(address, name);
    };
    // No delay means "after the input that is ready", which lets long work yield between slices.
    const cancel = delayMs === 0 ? this.clock.defer(expire) : this.clock.after(delayMs, expire);
    timers.set(name, () => {
      cancelled = true;
      cancel?.();
    });
  }

  clear(address: Address): void {
    for (const cancel of this.byActor.get(address)?.values() ?? []) cancel();
    this.byActor.delete(address);
  }

  clearAll(): void {
    for (const address of this.byActor.keys()) this.clear(address);
  }
}
