import type { InboxLimits } from '@fastbft/actors';
import { faultsTolerated } from '@fastbft/wire';
import type { EpochSettings, Format, Identity, Protocol } from '@fastbft/wire';
import { TACTIC_NAMES } from '../adversary/adversary';
import type { Behaviour } from '../adversary/adversary';
import type { Random } from '../random';
import type { SiegePlan } from '../siege';
import { drawSiege } from './besiege';
import type { ChangePlan } from './change-plan';
import type { MixPlan } from './mix-plan';
import type { ReadPlan } from './read-plan';

/** What the user fixes. Each seed draws the rest. */
export interface Constraints {
  readonly replicas?: number;
  readonly protocol?: Protocol;
  readonly onRefuted?: Identity['onRefuted'];
  readonly format?: Format;
  /** Hundreds of commands and dozens of epochs, in place of a few. */
  readonly long?: boolean;
}

/** The outline of one run. */
export interface Plan extends Required<Constraints> {
  /**
   * `conflicts` is a few commands that race on a hostile network, which drives recovery deep.
   * `epochs` is a longer run on a kinder one, with tiny tags, crashes and lost disks. Every long
   * run has that theme.
   */
  readonly theme: 'conflicts' | 'epochs';
  readonly epochCommands: number;
  /** A long run's other limits, scaled down so that it reaches them. */
  readonly epoch?: Omit<EpochSettings, 'commands'>;
  readonly inboxLimits?: InboxLimits;
  /** A long run may end in a siege. Its tags are then large enough to share among all the names. */
  readonly siege?: SiegePlan;
  readonly byzantine: readonly { readonly id: number; readonly behaviour: Behaviour }[];
  /** Correct replicas that lose or damage their disks. With the Byzantine, they are at most f. */
  readonly unlucky: readonly number[];
  /** The changes of generation, in order. `byzantine` includes their joiners. */
  readonly changes: readonly ChangePlan[];
  /** Set if it runs the mixed machine, and not the key-value one. */
  readonly mix?: MixPlan;
  /** Set if it has direct reads and watchers. */
  readonly reads?: ReadPlan;
  readonly clockToleranceMs?: number;
  /** From here on no message is lost or takes over Δ, and every correct replica runs. */
  readonly gstDeltas: number;
  /** Whether each node's actors mail each other through a bus. */
  readonly actorsOverBus: boolean;
  /** Whether each node verifies with caches of its own. */
  readonly ownVerifiers: boolean;
}

/** The smallest cluster is the tightest and the quickest, so it comes up most. */
const SHAPES: readonly (readonly [number, Protocol])[] = [
  ...Array.from({ length: 11 }, () => [6, '5f+1'] as const),
  [7, '5f+1'],
  [8, '5f+1'],
  [8, '7f+1'],
  [8, '7f+1'],
  [11, '5f+1'],
];

export function drawShape(random: Random, wanted: Constraints): readonly [number, Protocol] {
  const fitting = SHAPES.filter(
    ([replicas, protocol]) =>
      replicas === (wanted.replicas ?? replicas) && protocol === (wanted.protocol ?? protocol),
  );
  return random.pick(
    fitting.length > 0 ? fitting : [[wanted.replicas!, wanted.protocol ?? '5f+1']],
  );
}

export function drawBehaviour(random: Random): Behaviour {
  if (random.chance(0.2)) return random.pick(['silent', 'twins']);
  // A few tactics at a time reach further than all at once, which mostly cancel out.
  return random.subset(TACTIC_NAMES, random.pick([0.2, 0.4, 0.6]));
}

const SMALL_INBOX: InboxLimits = {
  perReplica: { messages: 256, bytes: 256 * 1024 },
  perClient: { messages: 16, bytes: 16 * 1024 },
  allClients: { messages: 128, bytes: 128 * 1024 },
};

function drawLongRun(random: Random): Partial<Plan> {
  const gstDeltas = random.integer(30, 70);
  const idempotencySpan = random.pick([2, 4]);
  if (random.chance(0.1)) {
    const epoch = { keys: 4096, bytes: 1024 * 1024, idempotencySpan };
    return { gstDeltas, epochCommands: 128, epoch, siege: drawSiege(random) };
  }
  return {
    gstDeltas,
    epochCommands: random.pick([8, 16, 16]),
    epoch: { keys: random.pick([48, 96]), bytes: random.pick([4096, 8192]), idempotencySpan },
    inboxLimits: SMALL_INBOX,
  };
}

export function drawPlan(random: Random, wanted: Constraints): Plan {
  const [replicas, protocol] = drawShape(random, wanted);
  const onRefuted = random.pick(['noop', 'union'] as const);
  const { long = false } = wanted;
  const theme = random.chance(0.7) && !long ? 'conflicts' : 'epochs';
  const f = faultsTolerated(replicas, protocol);
  const faulty = random.shuffled([...Array(replicas).keys()]).slice(0, f);
  const unlucky = random.subset(faulty, theme === 'epochs' ? 0.3 : 0.05);
  const plan = {
    replicas,
    protocol,
    onRefuted: wanted.onRefuted ?? onRefuted,
    theme,
    epochCommands: random.pick(theme === 'epochs' ? [2, 4, 6, 8] : [4, 16, 64, 64]),
    byzantine: faulty
      .filter((id) => !unlucky.includes(id) && random.chance(0.95))
      .map((id) => ({ id, behaviour: drawBehaviour(random) })),
    unlucky,
    changes: [],
    gstDeltas: theme === 'epochs' ? random.integer(15, 35) : random.integer(4, 20),
    actorsOverBus: random.chance(0.05),
    ownVerifiers: random.chance(0.15),
    format: random.pick([1, 2, 2] as const),
    long,
  } as const;
  return { ...plan, format: wanted.format ?? plan.format, ...(long && drawLongRun(random)) };
}
