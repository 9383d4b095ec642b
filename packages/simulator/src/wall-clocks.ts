import type { Who } from './message';

/** What a right wall clock shows when a simulation starts: the first moment of 2030. */
export const WALL_AT_START_MS = Date.UTC(2030, 0, 1);

/** The time of day at each node. Timers and delays do not depend on it. */
export class WallClocks {
  private movedMs = 0;
  private readonly errorsMs = new Map<Who, number>();

  constructor(private readonly elapsed: { readonly nowMs: number }) {}

  /** What a right clock shows. */
  get nowMs(): number {
    return WALL_AT_START_MS + this.movedMs + this.elapsed.nowMs;
  }

  read(who: Who): number {
    return this.nowMs + (this.errorsMs.get(who) ?? 0);
  }

  /** From now on, and through restarts, this node's clock is so far ahead, or if negative behind. */
  setWrong(who: Who, errorMs: number): void {
    this.errorsMs.set(who, errorMs);
  }

  /** Moves every clock at once. Clients hear of it within `TIME_ANNOUNCED_EVERY_MS` and a tick. */
  moveForward(ms: number): void {
    if (!(ms >= 0 && Number.isFinite(ms))) {
      throw new RangeError(`clocks move forward by 0 ms or more, not by ${ms}`);
    }
    this.movedMs += ms;
  }
}
