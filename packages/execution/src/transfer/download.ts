import type { StateReader } from '@fastbft/actors';
import { digestOf, openStable } from '@fastbft/wire';
import type { Body, ReplicaId, StableCheckpoint, Verifier } from '@fastbft/wire';
import { rootNames, targetOf } from '../state';
import type { Target } from '../state';
import { Pass } from './pass';
import type { Need } from './pass';
import { Sources } from './sources';
import type { Source } from './sources';
import { Staging } from './staging';
import type { Holds } from './staging';

export interface DownloadOptions {
  readonly verifier: Verifier;
  readonly peers: readonly ReplicaId[];
  readonly reader: StateReader;
  readonly holds: Holds;
  readonly partsPerRequest: number;
  readonly ask: (peer: ReplicaId, wanted: Body<'GetParts'>) => void;
}

/** `working` wants another step at once, and `waiting` after an answer or Δ. The others end a pass. */
export type Progress = 'working' | 'waiting' | 'whole' | 'partial';

/** Nothing more is asked for while this much waits for the disk. */
const MAX_UNWRITTEN_BYTES = 4 * 1024 * 1024;
/** Fewer parts than this are not worth a request to a second peer. */
const MIN_SHARE = 4;
const STRIKES_FOR_A_LIE = 8;
/** Each request ends with the target's roots, which asks its source to hold that checkpoint. */
const ROOTS = 2;
/** The id of a request whose answer is not waited for. */
const UNTRACKED = 0;

/**
 * Fetches a stable checkpoint from untrusted peers, in passes. It asks them to hold that checkpoint.
 * If they have moved on and deleted parts even so, a pass takes what it can, and the next aims at
 * the newest checkpoint and keeps the rest.
 */
export class Download {
  readonly staging: Staging;
  fetchedBytes = 0;
  /** What the current pass is for. */
  target: Target;
  private pass: Pass | undefined;
  private readonly sources: Sources;
  /** The names that are in some request. */
  private readonly asked = new Set<string>();
  /** The peers that have been asked to hold the target. */
  private readonly told = new Set<ReplicaId>();

  constructor(
    /** The newest checkpoint that is known to be stable. */
    public newest: Target,
    private readonly options: DownloadOptions,
  ) {
    const { reader, holds, peers, verifier, partsPerRequest } = options;
    this.target = newest;
    this.staging = new Staging(reader, holds);
    this.sources = new Sources(peers, verifier.cluster.deltaMs, partsPerRequest - ROOTS);
  }

  learn(stable: StableCheckpoint): void {
    if (stable.checkpoint.epoch <= this.newest.epoch) return;
    this.newest = targetOf(stable, this.options.verifier.cluster);
  }

  /** Starts a pass for the newest checkpoint. All earlier writes must be on disk. */
  begin(): void {
    if (this.target !== this.newest) this.told.clear();
    this.target = this.newest;
    this.pass = new Pass(this.target, this.staging);
  }

  /** Drops the pass under way. */
  interrupt(): void {
    this.pass = undefined;
  }

  get isInPass(): boolean {
    return this.pass !== undefined;
  }

  step(nowMs: number): Progress {
    const pass = this.pass!;
    for (const source of this.sources.overdue(nowMs)) this.release(source);
    pass.check();
    if (this.staging.unwrittenBytes < MAX_UNWRITTEN_BYTES) this.dispatch(pass, nowMs);
    if (!pass.isOver) return pass.canCheck ? 'working' : 'waiting';
    this.pass = undefined;
    return pass.isWhole ? 'whole' : 'partial';
  }

  /** Takes a peer's answer, however late. Returns false if it holds a lie. */
  accept(peer: ReplicaId, answer: Body<'Parts'>, nowMs: number): boolean {
    const source = this.sources.of(peer);
    if (!source) return false;
    const isToLastRequest = source.request?.id === answer.request;
    if (isToLastRequest) this.release(source);

    let parts = 0;
    let bytes = 0;
    for (const [name, content] of answer.parts) {
      const need = this.pass?.missing.get(name);
      if (!need && !isToLastRequest) continue;
      if (!name.endsWith(digestOf(content))) return this.caughtLying(source, nowMs);
      if (need) this.pass!.supply(need, content);
      if (need) this.fetchedBytes += content.length;
      if (!need && !source.request!.names.includes(name)) continue;
      parts++;
      bytes += content.length;
    }
    if (!isToLastRequest) return true;

    const lacking = answer.lacking.filter((name) => source.request!.names.includes(name));
    if (parts + lacking.length === 0) return this.caughtLying(source, nowMs);
    for (const name of lacking) {
      const need = this.pass?.missing.get(name);
      if (need && !need.lacking.includes(peer)) need.lacking.push(peer);
    }
    this.sources.answered(source, parts, bytes, nowMs);
    source.epoch = answer.epoch;
    if (answer.epoch <= this.newest.epoch || answer.certificate.length === 0) return true;
    const stable = openStable(answer.certificate, this.options.verifier);
    if (!stable) return this.caughtLying(source, nowMs);
    this.learn(stable);
    return true;
  }

  private caughtLying(source: Source, nowMs: number): false {
    this.release(source);
    source.request = undefined;
    this.sources.strike(source, nowMs, STRIKES_FOR_A_LIE);
    return false;
  }

  private release(source: Source): void {
    for (const name of this.sources.release(source)) this.asked.delete(name);
  }

  /** Shares out the missing parts among the idle sources, the best first. */
  private dispatch(pass: Pass, nowMs: number): void {
    const awake = this.sources.awake(nowMs);
    const idle = awake.filter(({ isBusy }) => !isBusy);
    if (idle.length === 0) return;
    const unasked: Need[] = [];
    for (const need of pass.missing.values()) {
      if (this.asked.has(need.name)) continue;
      if (this.isGone(need, awake)) pass.giveUp(need);
      else unasked.push(need);
    }

    const share = Math.max(MIN_SHARE, Math.ceil(unasked.length / idle.length));
    for (const source of idle) {
      const names: string[] = [];
      for (const { name, lacking } of unasked) {
        if (names.length >= Math.min(share, source.maxParts)) break;
        if (this.asked.has(name) || lacking.includes(source.replica)) continue;
        this.asked.add(name);
        names.push(name);
      }
      if (names.length > 0) this.ask(source, this.sources.ask(source, names, nowMs), names);
      // By the time that there is work for all, those that were not told may have moved on.
      else if (!this.told.has(source.replica)) this.ask(source, UNTRACKED, []);
    }
  }

  private ask({ replica, maxBytes }: Source, request: number, wanted: readonly string[]): void {
    const roots = rootNames(this.target);
    const names = [...wanted.filter((name) => !roots.includes(name)), ...roots];
    this.told.add(replica);
    this.options.ask(replica, { request, names, maxBytes });
  }

  /** Either nobody who answers has it, or a correct peer has moved on and deleted it. */
  private isGone({ lacking }: Need, awake: readonly Source[]): boolean {
    if (lacking.length === 0) return false;
    if (awake.every(({ replica }) => lacking.includes(replica))) return true;
    const ahead = lacking.filter((replica) => this.sources.of(replica)!.epoch > this.target.epoch);
    return this.newest !== this.target && ahead.length > this.options.verifier.cluster.f;
  }
}
