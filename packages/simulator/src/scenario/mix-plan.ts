import { kv, machineIdentityOf } from '@fastbft/machine';
import { DEFAULT_CLOCK_TOLERANCE_MS, DEFAULT_DELTA_MS } from '@fastbft/wire';
import type { Listable } from '@fastbft/wire';
import type { Random } from '../random';
import type { ChangePlan } from './change-plan';
import { mixedMachine } from './mixed-machine';
import type { Plan } from './plan';

/** For a run on the mixed machine, with adds, lists, owners and time. */
export interface MixPlan {
  /** Whether it opens with enough commands on one counter for votes to use marks. */
  readonly marks: boolean;
  /** Correct replicas whose clocks are far out. With the Byzantine and the unlucky, they are at most f. */
  readonly wrongClocks: readonly number[];
}

const SHARE_OF_FORMAT_2 = 0.5;
/** A run with marks has twenty more commands. */
const SHARE_WITH_MARKS = 0.15;

const LISTABLES: readonly (Listable | undefined)[] = [
  undefined,
  { prefixes: [''], depth: 3 },
  { prefixes: [''], depth: 1 },
  { prefixes: ['t/'], depth: 2 },
  { prefixes: ['t/x/', 't/y/'], depth: 0 },
];

/** Half of the changes that lead to format 2 draw what is listable anew. */
function relisted(random: Random, { changes, format, mix }: Plan): ChangePlan[] {
  const machine = machineIdentityOf(mix ? mixedMachine : kv, 1);
  return changes.map((change) => {
    format = change.options.format ?? format;
    if (format === 1 || random.chance(0.5)) return change;
    const listable = random.pick(LISTABLES);
    const options = { ...change.options, machine: { ...machine, ...(listable && { listable }) } };
    return { ...change, options };
  });
}

function mixed(random: Random, plan: Plan): Plan {
  const marks = !plan.long && random.chance(SHARE_WITH_MARKS);
  const reformed = random.subset(plan.byzantine, marks ? 0.1 : 0.25).map(({ id }) => id);
  return {
    ...plan,
    mix: { marks, wrongClocks: [...reformed, ...random.subset(plan.unlucky)] },
    byzantine: plan.byzantine.filter(({ id }) => !reformed.includes(id)),
    // The shortest is one that the delays before GST exceed.
    clockToleranceMs: random.pick([6 * DEFAULT_DELTA_MS, DEFAULT_CLOCK_TOLERANCE_MS]),
    ...(marks && { epochCommands: 64 }),
  };
}

/** Gives a share of the plans in format 2 the mixed machine. */
export function withMix(random: Random, plan: Plan): Plan {
  const isMixed = plan.format > 1 && !plan.siege && random.chance(SHARE_OF_FORMAT_2);
  const chosen = isMixed ? mixed(random, plan) : plan;
  return { ...chosen, changes: relisted(random, chosen) };
}
