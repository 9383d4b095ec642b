import { faultsTolerated } from '@fastbft/wire';

import type { ProposalOptions } from '../proposal';
import type { Random } from '../random';
import { drawBehaviour, drawShape } from './plan';
import type { Constraints, Plan } from './plan';

/** One change of generation in a run. */
export interface ChangePlan {
  readonly options: ProposalOptions & Required<Pick<ProposalOptions, 'add' | 'remove'>>;
  /** Correct joiners that may lose their disks, once they have said that they are ready. */
  readonly unlucky: readonly number[];
}

/** A run with a change costs about four times as much as one without. */
const SHARE_OF_RUNS = { short: 0.07, long: 0.25 };
/** The faults go on for so much longer, so that they meet each step of a change. */
const DELTAS_PER_CHANGE = 8;

/** A change with its pledges must fit in one client's half of a tag. */
const LEAST_TAG_BYTES = 16 * 1024;

/** Gives a share of the plans changes. The faulty of each generation are at most its own f. */
export function withChanges(random: Random, plan: Plan, wanted: Constraints): Plan {
  if (plan.siege || !random.chance(SHARE_OF_RUNS[plan.long ? 'long' : 'short'])) return plan;
  // A lost disk is rare in other runs, and has a rule of its own here (G9).
  const byzantine = random.subset(plan.byzantine, 0.75);
  const spared = plan.byzantine.filter((liar) => !byzantine.includes(liar)).map(({ id }) => id);
  const faulty = new Set([...plan.byzantine.map(({ id }) => id), ...plan.unlucky]);
  let members = [...Array(plan.replicas).keys()];
  let nextId = plan.replicas;

  const drawChange = (): ChangePlan => {
    const [n, protocol] = drawShape(random, wanted);
    const f = faultsTolerated(n, protocol);
    const willing = random.shuffled(random.subset(members, random.pick([1, 0.85, 0.85, 0.5, 0])));
    const tooMany = willing.filter((id) => faulty.has(id)).slice(f);
    const stayers = willing.filter((id) => !tooMany.includes(id)).slice(0, n);
    const add = Array.from({ length: n - stayers.length }, () => {
      nextId += random.pick([0, 0, 0, 3]);
      return nextId++;
    });
    const room = f - stayers.filter((id) => faulty.has(id)).length;
    const spoiled = random.shuffled(add).slice(0, room);
    const unlucky = random.subset(spoiled, 0.3);
    for (const id of spoiled) {
      faulty.add(id);
      if (!unlucky.includes(id)) byzantine.push({ id, behaviour: drawBehaviour(random) });
    }
    const remove = members.filter((id) => !stayers.includes(id));
    members = [...stayers, ...add];
    const options: ChangePlan['options'] = {
      add,
      remove,
      protocol,
      ...(!wanted.onRefuted && { onRefuted: random.pick(['noop', 'union'] as const) }),
      ...(!wanted.format && random.chance(0.5) && { format: 2 }),
      ...(!plan.long && random.chance(0.3) && { epoch: { commands: random.pick([2, 4, 16]) } }),
    };
    return { options, unlucky };
  };

  const changes = Array.from({ length: random.pick([1, 1, 1, 1, 1, 1, 1, 2, 2, 3]) }, drawChange);
  const epoch = plan.epoch && { ...plan.epoch, bytes: LEAST_TAG_BYTES };
  const gstDeltas = plan.gstDeltas + DELTAS_PER_CHANGE * changes.length;
  return {
    ...plan,
    changes,
    byzantine,
    unlucky: [...plan.unlucky, ...spared],
    gstDeltas,
    ...(epoch && { epoch }),
  };
}
