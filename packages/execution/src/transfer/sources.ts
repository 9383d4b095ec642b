import type { ReplicaId } from '@fastbft/wire';

const KiB = 1024;
const MIN_ANSWER_BYTES = 8 * KiB;
const FIRST_ANSWER_BYTES = 32 * KiB;
export const MAX_ANSWER_BYTES = 512 * KiB;
const MIN_PARTS = 8;

// In units of Δ.
const QUICK_ANSWER = 2;
const MIN_PATIENCE = 4;
const MAX_PATIENCE = 64;
const MAX_REST = 256;

interface Request {
  readonly id: number;
  readonly names: readonly string[];
  readonly sentAtMs: number;
}

export interface Source {
  readonly replica: ReplicaId;
  /** The last request, until it is answered. It stays after its time is up. */
  request: Request | undefined;
  isBusy: boolean;
  restsUntilMs: number;
  strikes: number;
  latencyMs: number;
  /** Its stable checkpoint, by its own word. */
  epoch: number;
  maxBytes: number;
  maxParts: number;
}

/**
 * The peers of one download. Each has one request at a time, sized so that the answer takes about
 * 2Δ: a slow link is kept full, and votes do not queue long behind the parts.
 */
export class Sources {
  readonly all: readonly Source[];
  private patienceMs: number;
  private lastAnswerAtMs = -Infinity;
  private requests = 0;

  constructor(
    replicas: readonly ReplicaId[],
    private readonly deltaMs: number,
    private readonly partsPerRequest: number,
  ) {
    this.patienceMs = MIN_PATIENCE * deltaMs;
    this.all = replicas.map((replica) => ({
      replica,
      request: undefined,
      isBusy: false,
      restsUntilMs: -Infinity,
      strikes: 0,
      latencyMs: 0,
      epoch: 0,
      maxBytes: FIRST_ANSWER_BYTES,
      maxParts: partsPerRequest,
    }));
  }

  of(replica: ReplicaId): Source | undefined {
    return this.all.find((source) => source.replica === replica);
  }

  /** Those that are not resting. If all are, the link is more likely at fault than any of them. */
  awake(nowMs: number): Source[] {
    const awake = this.all.filter(({ restsUntilMs }) => restsUntilMs <= nowMs);
    if (awake.length > 0) return awake.sort((a, b) => rank(a) - rank(b));
    return [...this.all];
  }

  ask(source: Source, names: readonly string[], nowMs: number): number {
    source.request = { id: ++this.requests, names, sentAtMs: nowMs };
    source.isBusy = true;
    return this.requests;
  }

  /** Ends the source's turn with its request, and returns the names that were in it. */
  release(source: Source): readonly string[] {
    const names = source.isBusy ? source.request!.names : [];
    source.isBusy = false;
    return names;
  }

  /** The source answered its last request with this many parts, perhaps late. */
  answered(source: Source, parts: number, bytes: number, nowMs: number): void {
    const latencyMs = nowMs - source.request!.sentAtMs;
    source.request = undefined;
    if (parts === 0) {
      // It goes to the back of the line, so that parts are not given up on its word alone.
      source.latencyMs = this.patienceMs;
      return;
    }
    Object.assign(source, { latencyMs, strikes: 0, restsUntilMs: -Infinity });
    this.lastAnswerAtMs = nowMs;
    this.setPatience(Math.max(3 * latencyMs, 0.75 * this.patienceMs));
    const wasFull = bytes >= source.maxBytes;
    source.maxParts = clamp(
      wasFull ? 2 * parts : 2 * source.maxParts,
      MIN_PARTS,
      this.partsPerRequest,
    );
    const quickMs = QUICK_ANSWER * this.deltaMs;
    const factor = latencyMs > 2 * quickMs ? 0.5 : wasFull && latencyMs <= quickMs ? 2 : 1;
    source.maxBytes = clamp(factor * source.maxBytes, MIN_ANSWER_BYTES, MAX_ANSWER_BYTES);
  }

  /** The sources whose time is up. They rest, for longer each time. */
  overdue(nowMs: number): Source[] {
    const late = this.all.filter(
      ({ isBusy, request }) => isBusy && nowMs - request!.sentAtMs >= this.patienceMs,
    );
    if (late.some(({ request }) => request!.sentAtMs > this.lastAnswerAtMs)) {
      this.setPatience(1.5 * this.patienceMs);
    }
    for (const source of late) this.strike(source, nowMs);
    return late;
  }

  strike(source: Source, nowMs: number, count = 1): void {
    source.strikes += count;
    const rest = Math.min(MAX_REST, MIN_PATIENCE * 2 ** source.strikes);
    source.restsUntilMs = nowMs + rest * this.deltaMs;
  }

  private setPatience(patienceMs: number): void {
    this.patienceMs = clamp(patienceMs, MIN_PATIENCE * this.deltaMs, MAX_PATIENCE * this.deltaMs);
  }
}

const clamp = (value: number, least: number, most: number): number =>
  Math.min(most, Math.max(least, value));
/** The fewest strikes first, then the quickest. */
const rank = ({ strikes, latencyMs }: Source): number => strikes * 1e9 + latencyMs;
