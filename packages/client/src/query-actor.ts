import { Outbox } from '@fastbft/actors';
import type { Actor, Effect, SystemMail } from '@fastbft/actors';
import { ALL_REPLICAS, replicaOf, replicaParty, sameBytes } from '@fastbft/wire';
import type { Credential, Received, ReplicaId, Verifier } from '@fastbft/wire';
import type { Trail } from './trail';

/** One replica's signed answer to an operator's question. It is that replica's word alone. */
export interface Report {
  readonly replica: ReplicaId;
  readonly answer: unknown;
  readonly data: Uint8Array;
}

export interface Question {
  readonly json: string;
  /** All the replicas, if undefined. */
  readonly replica: ReplicaId | undefined;
  /** That replica's key, if it is no member. */
  readonly guestKey?: Uint8Array;
  readonly deadlineMs: number;
  /** For the port that answers callers. The actor only carries it. */
  readonly done: (reports: Report[]) => void;
}

export type AskMail =
  | { readonly type: 'ask'; readonly question: Question }
  /** The trail has reached another generation, in which no open question has been put. */
  | { readonly type: 'moved' };

export interface ReportedMail {
  readonly type: 'reported';
  readonly question: Question;
  readonly reports: Report[];
}

const RESEND_AFTER_DELTAS = 4;

function parseJson(json: string): unknown {
  try {
    return JSON.parse(json);
  } catch {
    return undefined;
  }
}

/** Puts questions to replicas, and gathers their reports until all have come or time is up. */
export class QueryActor implements Actor<AskMail> {
  private readonly out = new Outbox<{ askers: ReportedMail }>();
  /** By nonce, which also names the question's timer. */
  private readonly open = new Map<string, { question: Question; reports: Report[] }>();
  private asked = 0;

  constructor(
    private readonly credential: Credential,
    private readonly trail: Trail,
    private readonly session: string,
  ) {}

  private get verifier(): Verifier {
    return this.trail.verifier;
  }

  receive(mail: AskMail | SystemMail, nowMs: number): readonly Effect[] {
    if (mail.type === 'ask') {
      const nonce = `${this.session}.${(this.asked++).toString(36)}`;
      this.open.set(nonce, { question: mail.question, reports: [] });
      this.pursue(nonce, nowMs);
    } else if (mail.type === 'moved') {
      for (const nonce of [...this.open.keys()]) this.pursue(nonce, nowMs);
    } else if (mail.type === 'timer') this.pursue(mail.name, nowMs);
    else if (mail.type === 'envelope') this.onReport(mail.envelope as Received<'Report'>);
    return this.out.take();
  }

  private pursue(nonce: string, nowMs: number): void {
    const entry = this.open.get(nonce);
    if (!entry) return;
    const { json, deadlineMs } = entry.question;
    const missing = this.missing(nonce);
    // A timer can fire a little early, and that is no reason to ask again.
    if (deadlineMs - nowMs < 1 || missing.length === 0) return this.finish(nonce);
    const { n, deltaMs } = this.verifier.cluster;
    const body = { credential: this.credential, nonce, json };
    for (const to of missing.length === n ? [ALL_REPLICAS] : missing.map(replicaParty)) {
      this.out.send({ type: 'Query', to, body });
    }
    const delayMs = Math.min(RESEND_AFTER_DELTAS * deltaMs, Math.ceil(deadlineMs - nowMs));
    this.out.setTimer(nonce, delayMs);
  }

  private missing(nonce: string): ReplicaId[] {
    const { question, reports } = this.open.get(nonce)!;
    const { replica } = question;
    const asked = replica === undefined ? this.verifier.cluster.replicaIds : [replica];
    return asked.filter((id) => !reports.some((report) => report.replica === id));
  }

  private onReport(envelope: Received<'Report'>): void {
    const replica = replicaOf(envelope.from)!;
    const [, asked] = [...this.open].find(([nonce]) => this.missing(nonce).includes(replica)) ?? [];
    if (!asked) return;
    const key = this.verifier.cluster.replicaKeys[replica] ? undefined : asked.question.guestKey;
    const message = key ? this.verifier.openFromGuest(envelope, key) : this.verifier.open(envelope);
    if (typeof message === 'string') return this.out.drop(message, envelope.from);
    const { nonce, json, data } = message.body;
    const entry = this.open.get(nonce);
    if (!entry || !this.missing(nonce).includes(replica)) return;
    if (key && !(entry.question.guestKey && sameBytes(entry.question.guestKey, key))) return;
    const answer = parseJson(json);
    if (answer === undefined) return this.out.drop('malformed', envelope.from);
    entry.reports.push({ replica, answer, data });
    if (this.missing(nonce).length === 0) this.finish(nonce);
  }

  private finish(nonce: string): void {
    const { question, reports } = this.open.get(nonce)!;
    this.open.delete(nonce);
    this.out.cancelTimer(nonce);
    reports.sort((a, b) => a.replica - b.replica);
    this.out.tell('askers', { type: 'reported', question, reports });
  }
}
