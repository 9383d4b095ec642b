import type { AnyMachine } from '../machine';

/** These decide results, so they are part of format 2. */
export const DEFAULT_MAX_STEPS = 10_000_000;
const STEPS_PER_PUT = 16;
const PUT_BYTES_PER_STEP = 8;
export const STEPS_PER_LISTED = 64;

export const stepsOfPut = (bytes: number): number =>
  STEPS_PER_PUT + Math.floor(bytes / PUT_BYTES_PER_STEP);

/** Counts the steps of one loaded machine, whose code has been given calls to it. */
export class Meter {
  /** Infinite outside an operation. Once it is below zero it stays so until the operation ends. */
  left = Infinity;
  /** The steps of all operations so far. It decides no result. */
  taken = 0;
  /** What each call that is counted apart may take. */
  private allowance = Infinity;
  private maxSteps = 0;

  begin(maxSteps: number): void {
    this.left = maxSteps;
    this.maxSteps = maxSteps;
    this.allowance = Math.max(maxSteps, DEFAULT_MAX_STEPS);
  }

  /** Returns whether the operation kept within its budget. */
  end(): boolean {
    const isWithin = this.left >= 0;
    this.taken += this.maxSteps - Math.max(0, this.left);
    this.left = this.allowance = Infinity;
    return isWithin;
  }

  take(steps: number): void {
    if ((this.left -= steps) < 0) this.stop();
  }

  /** Catching this gains nothing: each later step throws again, and `end` has the last word. */
  stop(): never {
    throw new Error('the operation has no steps left');
  }

  /**
   * For code that zod or the engine calls as often as it sees fit, which may differ from replica
   * to replica. Each call has a budget of its own, and takes nothing from the operation's.
   */
  apart<Result>(run: () => Result): Result {
    const { left } = this;
    if (left < 0) this.stop();
    this.left = this.allowance;
    try {
      return run();
    } finally {
      if (this.left >= 0) this.left = left;
    }
  }

  /** The same function, with each call counted apart. Anything else comes back as it is. */
  eachApart(callback: unknown): unknown {
    if (typeof callback !== 'function') return callback;
    const apart = (run: () => unknown): unknown => this.apart(run);
    return function (this: unknown, ...given: unknown[]): unknown {
      return apart(() => callback.apply(this, given));
    };
  }

  /** For work that is no part of the operation, such as loading a file that it is first to need. */
  uncounted<Result>(run: () => Result): Result {
    const { left, allowance } = this;
    this.left = this.allowance = Infinity;
    try {
      return run();
    } finally {
      this.left = left;
      this.allowance = allowance;
    }
  }
}

/** Registered, since `fastbft` and `fastbft/testing` each bundle a copy of this file. */
const METER = Symbol.for('fastbft.meter');

export const withMeter = (machine: AnyMachine, meter: Meter): AnyMachine =>
  Object.freeze({ ...machine, [METER]: meter });

/** Only a machine that `loadMachine` made has one, and a copy of such a machine. */
export const meterOf = (machine: AnyMachine): Meter | undefined =>
  (machine as { [METER]?: Meter })[METER];
