import { createHash } from 'node:crypto';
import type { Hash } from 'node:crypto';

/** Of one operation's acts, how many are compared one by one. Later ones count towards its end. */
const ACTS_COMPARED = 1000;

export type OnDifference = (first: string, second: string) => void;

/**
 * One run of one operation, as what the machine did and what it was told, in turn. A deterministic
 * machine that has been told the same so far does the same next, whatever else the state holds.
 */
export class Conduct {
  private readonly past: Hash = createHash('sha256');
  private readonly acts: [past: string, act: string][] = [];
  private readonly unkept: Hash = createHash('sha256');

  told(answer: string): void {
    this.past.update(`${answer.length}<${answer}`);
  }

  did(act: string): void {
    if (this.acts.length < ACTS_COMPARED) this.keep(act);
    else this.unkept.update(`${act.length}>${act}`);
  }

  /** Compares the run with those in `precedents`, and adds it to them. */
  end(act: string, precedents: Map<string, string>, onDifference: OnDifference): void {
    const isLong = this.acts.length >= ACTS_COMPARED;
    this.keep(isLong ? `${act} after a series with the hash ${this.unkept.digest('hex')}` : act);
    for (const [past, second] of this.acts) {
      const first = precedents.get(past) ?? second;
      precedents.set(past, first);
      if (first !== second) return onDifference(first, second);
    }
  }

  private keep(act: string): void {
    this.acts.push([this.past.copy().digest('base64'), act]);
    this.past.update(`${act.length}>${act}`);
  }
}
