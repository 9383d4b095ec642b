/** For each millisecond of a tick. A plain read of one key is about five units. */
const WORK_PER_MS = 200;
/** Enough to tell a revoked name so. */
const REVOKED_WORK = 2048;

/** P14: what a client name's direct reads may cost in one tick, while other names have commands. */
export class Allowance {
  private readonly spent = new Map<string, number>();
  /** Up to two names whose commands have run, in this tick and in the last. */
  private writers = { now: new Set<string>(), before: new Set<string>() };
  private readonly perTick: number;

  constructor(deltaMs: number) {
    this.perTick = 2 * deltaMs * WORK_PER_MS;
  }

  isSpent(client: string, isRevoked: boolean): boolean {
    const spent = this.spent.get(client) ?? 0;
    if (isRevoked) return spent >= REVOKED_WORK;
    const { now, before } = this.writers;
    return spent >= this.perTick && [...now, ...before].some((name) => name !== client);
  }

  charge(client: string, work: number): void {
    this.spent.set(client, (this.spent.get(client) ?? 0) + work);
  }

  onCommand(client: string): void {
    if (this.writers.now.size < 2) this.writers.now.add(client);
  }

  /** What a name has overspent is carried over, up to half of the next tick's. */
  onTick(): void {
    for (const [client, spent] of this.spent) {
      if (spent <= this.perTick) this.spent.delete(client);
      else this.spent.set(client, Math.min(spent - this.perTick, this.perTick / 2));
    }
    this.writers = { now: new Set(), before: this.writers.now };
  }
}
