import { READ_TACTIC_NAMES } from '../adversary/adversary';
import type { Random } from '../random';
import type { Plan } from './plan';

/** For a run with direct reads and watchers. */
export interface ReadPlan {
  /** The share of its clients' reads that may go directly. The rest are ordered. */
  readonly directShare: number;
  readonly watchers: number;
}

/** In format 1 reads are commands and watchers poll, until a change brings format 2. */
const SHARES = { 1: 0.05, 2: 0.5 };

/** Gives a share of the plans direct reads, and their liars the tactics for those. */
export function withReads(random: Random, plan: Plan): Plan {
  if (!random.chance(plan.changes.length > 0 ? SHARES[2] : SHARES[plan.format])) return plan;
  const byzantine = plan.byzantine.map(({ id, behaviour }) => ({
    id,
    behaviour:
      typeof behaviour === 'string'
        ? behaviour
        : [...behaviour, ...random.subset(READ_TACTIC_NAMES)],
  }));
  const watchers = random.pick(plan.long ? [1, 2, 3] : [0, 0, 0, 0, 0, 1]);
  return { ...plan, byzantine, reads: { directShare: random.pick([0.5, 1, 1]), watchers } };
}
