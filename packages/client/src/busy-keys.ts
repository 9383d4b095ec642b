import type { Prepared } from '@fastbft/machine';
import { POLICY } from './policy';

const MAX_TRACKED = 4096;

const namesIn = ({ reads, lists }: Prepared): readonly string[] =>
  lists.length === 0 ? reads : reads.concat(lists);

/** The keys and prefixes on which direct reads keep meeting other clients' writes. */
export class BusyKeys {
  /** The one met longest ago first. */
  private readonly met = new Map<string, { inARow: number; untilMs: number }>();

  touchedBy(prepared: Prepared, nowMs: number): boolean {
    if (this.met.size === 0) return false;
    return namesIn(prepared).some((name) => nowMs < (this.met.get(name)?.untilMs ?? -Infinity));
  }

  noteQuiet(prepared: Prepared): void {
    if (this.met.size > 0) for (const name of namesIn(prepared)) this.met.delete(name);
  }

  noteBusy(prepared: Prepared, nowMs: number, deltaMs: number): void {
    const { afterReads, forDeltas } = POLICY.busy;
    for (const name of namesIn(prepared)) {
      const inARow = (this.met.get(name)?.inARow ?? 0) + 1;
      this.met.delete(name);
      const untilMs = inARow < afterReads ? -Infinity : nowMs + forDeltas * deltaMs;
      this.met.set(name, { inARow, untilMs });
      if (this.met.size > MAX_TRACKED) this.met.delete(this.met.keys().next().value!);
    }
  }
}
