import type { MessageType } from '@fastbft/wire';
import type { Message, Who } from '../message';
import type { Weather } from '../network';
import type { Random } from '../random';
import type { Simulation } from '../simulation';
import { OPENING_DELTAS } from './mix';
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

function drawPartition(
  random: Random,
  { cluster, replicas }: Simulation,
  gstMs: number,
): Partition {
  const ids = replicas.map(({ id }) => id);
  const startMs = random.between(0, gstMs);
  const few = random.subset(ids, 0.25);
  const rest = ids.filter((id) => !few.includes(id));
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
  const longestMs = random.pick([5, 15, 30]) * cluster.deltaMs;
  // Votes that reach nobody decide a value that the next view must find out from statuses alone.
  const blackout = random.chance(severity / 2) ? 'Vote' : undefined;
  if (blackout) shares.set(blackout, severity);
  const endsMs = new Map<string, number>();
  return (message, to) => {
    const share = shares.get(message.type);
    if (share === undefined) return false;
    const key = `${message.type} ${message.instance} ${message.view} ${message.type === blackout || to}`;
    if (!endsMs.has(key)) {
      endsMs.set(key, random.chance(share) ? message.sentAtMs + random.between(0, longestMs) : 0);
    }
    return message.sentAtMs < endsMs.get(key)!;
  };
}

/**
 * Puts the replicas in two even camps, and each client near one of them. Requests that are sent
 * together then split the votes down the middle, which is what makes rival candidates.
 */
function drawCamps(random: Random, simulation: Simulation): (client: Who, to: Who) => boolean {
  const replicas: Who[] = random.shuffled(simulation.replicas.map(({ id }) => id));
  return (client, to) => (client === 'alice') === replicas.indexOf(to) < replicas.length / 2;
}

const RESENT_TYPES: readonly MessageType[] = ['FastVote', 'Vote', 'ViewChange', 'NewView'];

/** Most of a stalled run is resends that tell their receiver nothing. Losing them saves time. */
function spotRepeats(): (message: Message, to: Who) => boolean {
  const carried = new Set<string>();
  return (message, to) => {
    if (!RESENT_TYPES.includes(message.type)) return false;
    const { type, instance, view, from } = message;
    return carried.size === carried.add(`${type} ${instance} ${view} ${from} ${to}`).size;
  };
}

/** Before GST: delay, reordering, duplication, loss, partitions and embargoes. After: within Δ. */
export function drawWeather(random: Random, simulation: Simulation, plan: Plan): Weather {
  const { deltaMs } = simulation.cluster;
  const gstMs = plan.gstDeltas * deltaMs;
  const openingMs = plan.mix?.marks ? OPENING_DELTAS * deltaMs : 0;
  const harsh = plan.theme === 'conflicts';
  const usualMs = random.pick(harsh ? [0.2, 0.5, 1] : [0.1, 0.2, 0.5]) * deltaMs;
  const loss = random.pick([0, 0, 0.02, harsh ? 0.15 : 0.05]);
  const straggling = random.pick([0, 0.02, 0.1]);
  const duplication = random.pick([0, 0, 0.05]);
  const isEmbargoed = drawEmbargoes(random, simulation, harsh ? 0.8 : 0.3);
  const partitions = Array.from({ length: random.pick([0, 0, 1, 2]) }, () =>
    drawPartition(random, simulation, gstMs),
  );
  const isNear = harsh && random.chance(0.6) ? drawCamps(random, simulation) : undefined;
  const isBiased = harsh && random.chance(0.5);
  const isRepeat = spotRepeats();
  // Whole steps of time let messages arrive together, so that a stint handles several.
  const stepMs = usualMs / random.pick([2, 4, 16]);
  const usual = (): number => Math.ceil(random.between(0, usualMs) / stepMs) * stepMs;
  const delay = (): number =>
    random.chance(straggling) ? random.between(1, 8) * deltaMs : usual();

  return (message, to) => {
    const nowMs = message.sentAtMs;
    if (nowMs < openingMs) return [openingMs / 20];
    if (nowMs >= gstMs) return [usual()];
    const isCut = (cut: Partition): boolean =>
      nowMs >= cut.startMs &&
      nowMs < cut.endMs &&
      cut.from.includes(message.from) &&
      cut.to.includes(to);
    if (random.chance(loss) || partitions.some(isCut) || isEmbargoed(message, to)) return [];
    if (isRepeat(message, to) && random.chance(0.8)) return [];
    if (isNear && message.type === 'Request') return [isNear(message.from, to) ? stepMs : usualMs];
    // Coordinators then hear first from the replicas that name the fewest dependencies.
    if (isBiased && message.is('Status') && message.isWellFormed) {
      return [Math.min(message.body.fastVote.explicit.length, 3) * usualMs + stepMs];
    }
    return random.chance(duplication) ? [delay(), delay()] : [delay()];
  };
}
