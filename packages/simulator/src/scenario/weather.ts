import type { MessageType } from '@fastbft/wire';
import type { Message, Who } from '../message';
import type { Weather } from '../network';
import type { Random } from '../random';
import type { Simulation } from '../simulation';
import type { Plan } from './plan';

const EMBARGOED_TYPES: readonly MessageType[] = [
  'Request',
  'Forward',
  'FastVote',
  'Status',
  'Validate',
  'ValidateOk',
  'Propose',
  'Vote',
  'Commit',
  'Reply',
  'Ask',
  'Checkpoint',
  'Parts',
];

/** For a while, nothing from one group reaches another. The way back stays open. */
interface Partition {
  readonly startMs: number;
  readonly endMs: number;
  readonly from: readonly Who[];
  readonly to: readonly Who[];
}

function drawPartition(random: Random, { cluster }: Simulation, gstMs: number): Partition {
  const startMs = random.between(0, gstMs);
  const few = random.subset(cluster.replicaIds, 0.25);
  const rest = cluster.replicaIds.filter((id) => !few.includes(id));
  const [from, to] = random.chance(0.5) ? [few, rest] : [rest, few];
  return { startMs, endMs: startMs + random.between(1, 15) * cluster.deltaMs, from, to };
}

/**
 * Resends undo mere loss within a tick. An embargo keeps one message from one receiver however
 * often it is resent, which is what leaves views half finished.
 */
function drawEmbargoes(
  random: Random,
  { cluster }: Simulation,
  severity: number,
): (message: Message, to: Who) => boolean {
  const types = random.subset(EMBARGOED_TYPES, 0.3);
  const shares = new Map(types.map((type) => [type, random.between(0, severity)]));
  const longestMs = random.pick([3, 10, 30]) * cluster.deltaMs;
  const endsMs = new Map<string, number>();
  return (message, to) => {
    const share = shares.get(message.type);
    if (share === undefined) return false;
    const key = `${message.type} ${message.instance} ${message.view} ${to}`;
    if (!endsMs.has(key)) {
      endsMs.set(key, random.chance(share) ? message.sentAtMs + random.between(0, longestMs) : 0);
    }
    return message.sentAtMs < endsMs.get(key)!;
  };
}

/** Before GST: delay, reordering, duplication, loss, partitions and embargoes. After: within Δ. */
export function drawWeather(random: Random, simulation: Simulation, plan: Plan): Weather {
  const { deltaMs } = simulation.cluster;
  const gstMs = plan.gstDeltas * deltaMs;
  const harsh = plan.theme === 'conflicts';
  const usualMs = random.pick(harsh ? [0.2, 0.5, 1] : [0.1, 0.2, 0.5]) * deltaMs;
  const loss = random.pick([0, 0, 0.02, harsh ? 0.15 : 0.05]);
  const straggling = random.pick([0, 0.02, 0.1]);
  const duplication = random.pick([0, 0, 0.05]);
  const isEmbargoed = drawEmbargoes(random, simulation, harsh ? 0.8 : 0.3);
  const partitions = Array.from({ length: random.pick([0, 0, 1, 2]) }, () =>
    drawPartition(random, simulation, gstMs),
  );
  // Whole steps of time let messages arrive together, so that a turn handles several.
  const stepMs = usualMs / random.pick([2, 4, 16]);
  const usual = (): number => Math.ceil(random.between(0, usualMs) / stepMs) * stepMs;
  const delay = (): number =>
    random.chance(straggling) ? random.between(1, 8) * deltaMs : usual();

  return (message, to) => {
    const nowMs = message.sentAtMs;
    if (nowMs >= gstMs) return [usual()];
    const isCut = (cut: Partition): boolean =>
      nowMs >= cut.startMs &&
      nowMs < cut.endMs &&
      cut.from.includes(message.from) &&
      cut.to.includes(to);
    if (random.chance(loss) || partitions.some(isCut) || isEmbargoed(message, to)) return [];
    return random.chance(duplication) ? [delay(), delay()] : [delay()];
  };
}
