import { isDeepStrictEqual } from 'node:util';
import type { NodeEvent } from '@fastbft/execution';
import { isCloseId } from '@fastbft/wire';
import type { Simulation } from '../simulation';
import { capsReached } from './caps';
import { handoverPaths } from './handover-paths';
import { READ_PATHS, readPaths } from './read-paths';

/** The parts of the protocol that a sweep must reach, or its silence proves little. */
const SHORT_PATHS = {
  fast: 'commit on the fast path',
  recovered: 'commit in recovery',
  proposeVoted: "Propose: an earlier view's value",
  proposeCandidate: 'Propose: the candidate',
  proposeRefuted: 'Propose: the candidate is refuted',
  proposeUnion: 'Propose: the union',
  wait: 'a coordinator waits for a lower rank',
  noop: 'commit of noop',
  secondView: 'view 2',
  laterView: 'view 3 or later',
  anchored: 'commit with anchors',
  refusedClosed: 'refusal: the tag is closed',
  refusedFull: 'refusal: the tag is full',
  refusedOvertaken: 'refusal: a higher tag conflicts',
  refusedTime: 'refusal: the time is wrong',
  lateVote: 'late vote on a member',
  void: 'void command',
  closeViewChange: 'view change in a close',
  checkpoint: 'stable checkpoint',
  replay: 'commit replayed from the log',
  transfer: 'state transfer',
  rejoin: 'rejoin after losing the log',
  accusation: 'proof of misbehaviour',
  resubmission: 'a client resubmits',
  unknownOutcome: 'a client is left in doubt',
  handover: 'a generation follows another',
  relisted: 'a generation has other listable prefixes',
  secondHandover: 'a third generation',
  startFetched: "a member fetches its generation's first state",
  lateAnswer: 'a generation that has ended answers a client',
  carriedOver: 'an attempt goes on in the next generation',
  lostAgain: 'a lost disk stays lost in the next generation',
  forgedHandover: 'a forged handover',
  ...READ_PATHS,
} as const;

/** The tags of long runs are too small for these. */
const MARK_PATHS = {
  marked: 'commit with marks on the fast path',
  markedInRecovery: 'commit with marks in recovery',
} as const;

/** The limits that only long runs reach. */
const LONG_PATHS = {
  commandsCap: 'a tag is full of commands',
  keysCap: 'a tag is full of keys',
  bytesCap: 'a tag is full of bytes',
  overflow: 'an inbox overflows',
  revoked: 'a client is told that it is revoked',
  readRevoked: 'a direct read is refused as revoked',
  idempotentRepeat: 'an idempotency key answers a repeat',
  idempotencyExpiry: 'an idempotency key expires',
} as const;

export const PATHS = { ...SHORT_PATHS, ...MARK_PATHS, ...LONG_PATHS };
export type Path = keyof typeof PATHS;

/** The paths that a sweep of short or of long runs must reach. */
export const pathsDemanded = (long: boolean): Path[] =>
  Object.keys({ ...SHORT_PATHS, ...(long ? LONG_PATHS : MARK_PATHS) }) as Path[];

const PROPOSALS = {
  voted: 'proposeVoted',
  candidate: 'proposeCandidate',
  refuted: 'proposeRefuted',
  union: 'proposeUnion',
} as const;
const REFUSALS = {
  closed: 'refusedClosed',
  full: 'refusedFull',
  overtaken: 'refusedOvertaken',
  time: 'refusedTime',
} as const;

function pathsOf(event: NodeEvent): Path[] {
  switch (event.type) {
    case 'committed':
      if (event.replayed) return ['replay'];
      if (event.value === null) return ['noop'];
      return [
        event.view === 0 ? 'fast' : 'recovered',
        ...(event.value.anchors.length > 0 ? (['anchored'] as const) : []),
        ...(event.value.marks ? ([event.view === 0 ? 'marked' : 'markedInRecovery'] as const) : []),
      ];
    case 'proposed':
      return isCloseId(event.id) ? [] : [PROPOSALS[event.case]];
    case 'view':
      if (event.view === 1) return [];
      if (isCloseId(event.id)) return ['closeViewChange'];
      return [event.view === 2 ? 'secondView' : 'laterView'];
    case 'refused':
      return [REFUSALS[event.reason]];
    case 'waiting':
      return ['wait'];
    case 'voided':
      return ['void'];
    case 'lateVote':
    case 'checkpoint':
      return [event.type];
    case 'transfer':
      return event.stage === 'finished' ? ['transfer'] : [];
    case 'rejoining':
      return event.mutedThrough === null ? [] : ['rejoin'];
    case 'generation':
      return [event.number > 1 ? 'secondHandover' : 'handover'];
    case 'misbehaviour':
      return ['accusation'];
    default:
      return [];
  }
}

function limitsReached(simulation: Simulation): Path[] {
  const { correct, clients, world } = simulation;
  const { repeats, expiries } = world.referee.idempotency;
  const paths = [...capsReached(simulation)].map((cap): Path => `${cap}Cap`);
  if (correct.some(({ inboxOverflows }) => inboxOverflows > 0)) paths.push('overflow');
  const submissions = [...clients.values()].flatMap((client) => client.submissions);
  if (submissions.some(({ error }) => error?.reason === 'revoked')) paths.push('revoked');
  if (submissions.some(({ direct, error }) => direct && error?.reason === 'revoked')) {
    paths.push('readRevoked');
  }
  if (repeats > 0) paths.push('idempotentRepeat');
  if (expiries > 0) paths.push('idempotencyExpiry');
  return paths;
}

/** The paths that a run's correct replicas and clients took. */
export function pathsReached(simulation: Simulation, long: boolean): Path[] {
  const paths = new Set(simulation.correct.flatMap(({ events }) => events.flatMap(pathsOf)));
  for (const message of simulation.world.network.messages) {
    const isCorrect = typeof message.from === 'string' && simulation.clients.has(message.from);
    if (isCorrect && message.is('Request') && message.body.attempt > 0) paths.add('resubmission');
  }
  for (const { submissions } of simulation.clients.values()) {
    if (submissions.some(({ status }) => status === 'MAY_HAVE_RUN')) paths.add('unknownOutcome');
  }
  const listables = simulation.world.lineage.all.map(({ machine }) => machine.listable);
  if (listables.some((one) => !isDeepStrictEqual(one, listables[0]))) paths.add('relisted');
  for (const path of [...handoverPaths(simulation), ...readPaths(simulation)]) paths.add(path);
  return [...paths, ...(long ? limitsReached(simulation) : [])].sort();
}
