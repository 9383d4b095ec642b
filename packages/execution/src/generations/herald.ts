import { Outbox } from '@fastbft/actors';
import type { Actor, Effect, ForeignMail, SystemMail } from '@fastbft/actors';
import { ALL_CLIENTS, ALL_REPLICAS, Recent, encodeHandover, handoverSubject } from '@fastbft/wire';
import { isHandover, lineageOf, openHandover, parseEnvelope } from '@fastbft/wire';
import { replicaParty, stayMsOf, subjectOf } from '@fastbft/wire';
import type { Cluster, Party, Received, ReplicaId, Verifier } from '@fastbft/wire';
import type { Ended } from './ended';
import { LOOKOUT_TIMER, Lookout } from './lookout';
import type { GenerationEvent, SuccessionMail } from './mail';

export interface HeraldOptions {
  readonly self: ReplicaId;
  readonly verifier: Verifier;
  /** By cluster id. It outlives the actors. */
  readonly ended: Map<string, Ended>;
  /** The node has only just entered its generation. */
  readonly isNews: boolean;
  /** The node sends no heartbeats, which are what tell strangers that a voter lags. */
  readonly isQuiet: boolean;
  /** Given if the node's generation is known to have ended. */
  readonly next: Cluster | undefined;
  /** Given to a leaver: whether those who came after it have a checkpoint of their own. */
  readonly isRelieved?: () => boolean;
}

type HeraldMail = ForeignMail | { readonly type: 'stored' };

const SENDERS_REMEMBERED = 4096;
/** A handover is many times the size of what asks for it, and names can be made up. */
const UNCHECKED_PER_DELTA = 64;
const RETIRE_CHECK_DELTAS = 4;
const HAIL_EVERY_DELTAS = 4;

/** G6 and G7: hears that the node's generation has ended, and speaks for those that have. */
export class Herald implements Actor<HeraldMail> {
  private readonly out = new Outbox<{ succession: SuccessionMail }, GenerationEvent>();
  /** Those that followed another, newest first. */
  private readonly successors: readonly Cluster[];
  private readonly toldAtMs = new Recent<string, number>(SENDERS_REMEMBERED);

  /** By cluster id. A stranger can ask for one under ever new names. */
  private readonly handovers = new Map<string, Uint8Array>();
  private lookout: Lookout | undefined;
  private readonly verifiers = new Map<Cluster, Verifier>();
  private unchecked = { untilMs: -Infinity, count: 0 };
  private hailedAtMs = -Infinity;

  constructor(private readonly options: HeraldOptions) {
    this.successors = lineageOf(options.verifier.cluster).slice(1).reverse();
  }

  receive(mail: HeraldMail | SystemMail, nowMs: number): readonly Effect[] {
    const { isNews, verifier, next } = this.options;
    if (mail.type === 'foreign') this.hear(mail, nowMs);
    if (mail.type === 'start' || mail.type === 'timer') this.endStays(nowMs);
    if (mail.type === 'timer' && mail.name === LOOKOUT_TIMER) this.lookout!.poll();
    if (mail.type === 'start' && next) this.lookOutFor(next);
    if (mail.type === 'start' && isNews) {
      for (const to of [ALL_REPLICAS, ALL_CLIENTS]) this.proclaim(verifier.cluster, to);
    }
    return this.out.take();
  }

  private lookOutFor(next: Cluster): void {
    const { self, verifier } = this.options;
    this.lookout ??= new Lookout(self, verifier.of(next), this.out);
  }

  private hear({ subject, sender, bytes }: ForeignMail, nowMs: number): void {
    const { verifier } = this.options;
    if (this.lookout?.hear(subject, bytes)) return;
    if (isHandover(subject, verifier.cluster)) {
      const next = openHandover(bytes, verifier);
      if (typeof next === 'string') return this.out.drop(next, sender);
      this.lookOutFor(next);
      return this.out.tell('succession', { type: 'handover', next });
    }
    for (const next of this.successors) {
      const envelope = parseEnvelope(bytes, next.start!.previous);
      if (envelope === 'wrong-cluster') continue;
      if (typeof envelope === 'string') return this.out.drop(envelope, sender);
      if (subjectOf(envelope, next) !== subject) return this.out.drop('wrong-subject', sender);
      return this.answerLaggard(envelope, next, nowMs);
    }
    this.out.drop('wrong-cluster', sender);
    if (this.options.isQuiet) this.hail(nowMs);
  }

  /** All whom the node knows may have left. Strangers of a later generation answer with a handover. */
  private hail(nowMs: number): void {
    if (nowMs - this.hailedAtMs < HAIL_EVERY_DELTAS * this.options.verifier.cluster.deltaMs) return;
    this.hailedAtMs = nowMs;
    const body = { request: 0, names: [], maxBytes: 0 };
    this.out.send({ type: 'GetParts', to: ALL_REPLICAS, body });
  }

  private answerLaggard(envelope: Received, next: Cluster, nowMs: number): void {
    const { from } = envelope;
    const { previous } = next.start!;
    const account = `${from} ${previous.id}`;
    const isDue = nowMs - (this.toldAtMs.get(account) ?? -Infinity) >= next.deltaMs;
    if (isDue && this.mayTell(envelope, previous, nowMs)) {
      this.toldAtMs.set(account, nowMs);
      this.proclaim(next, from);
    }
    const ended = this.options.ended.get(previous.id);
    if (envelope.type !== 'Request' || !ended) return this.out.drop('stale', from);
    const request = ended.verifier.open(envelope as Received<'Request'>);
    if (typeof request === 'string') return this.out.drop(request, from);
    const draft = ended.answer(request, nowMs);
    if (draft) this.out.send(draft, previous);
  }

  /** A handover is no secret, and a learner is a stranger here, so the first few need no signature. */
  private mayTell(envelope: Received, cluster: Cluster, nowMs: number): boolean {
    if (nowMs >= this.unchecked.untilMs) {
      this.unchecked = { untilMs: nowMs + cluster.deltaMs, count: 0 };
    }
    if (this.unchecked.count++ < UNCHECKED_PER_DELTA) return true;
    const verifier = this.verifiers.get(cluster) ?? this.options.verifier.of(cluster);
    this.verifiers.set(cluster, verifier);
    return typeof verifier.open(envelope) !== 'string';
  }

  private proclaim(cluster: Cluster, to: Party): void {
    const subject = handoverSubject(cluster, replicaParty(this.options.self), to);
    const bytes = this.handovers.get(cluster.id) ?? encodeHandover(cluster);
    this.handovers.set(cluster.id, bytes);
    this.out.push({ type: 'publish', subject, bytes });
  }

  private endStays(nowMs: number): void {
    const { ended, verifier, isRelieved } = this.options;
    let soonestMs = Infinity;
    for (const [id, generation] of ended) {
      generation.untilMs ??= nowMs + stayMsOf(verifier.cluster);
      if (generation.untilMs > nowMs) {
        soonestMs = Math.min(soonestMs, generation.untilMs);
        continue;
      }
      ended.delete(id);
      this.out.push({ type: 'store', writes: [generation.deletion], done: { type: 'stored' } });
    }
    if (ended.size > 0) this.out.setTimer('stay', Math.ceil(soonestMs - nowMs));
    else if (isRelieved?.()) this.out.emit({ type: 'retired' });
    else if (isRelieved) this.out.setTimer('stay', RETIRE_CHECK_DELTAS * verifier.cluster.deltaMs);
  }
}
