import type { Actor, Effect, SystemMail } from '@fastbft/actors';
import { asTag, asView, isId } from '@fastbft/wire';
import type { Id, Received, Tag, Verified } from '@fastbft/wire';
import type { Request } from '../ledger/instance';
import type { ReplicaMail, Run } from '../mail';
import { HINT_TIMER } from '../reads/interests';
import { encodeRecord } from '../records';
import type { ProtocolRecord } from '../records';
import { Objection } from '../verdict';
import { fetchForHeld, pullMembers } from './catch-up';
import { settle } from './commit';
import { ALL_TAGS, Context } from './context';
import type { ReplicaOptions } from './context';
import { describeInstance, describeReplica } from './describe';
import { dispatch, open } from './dispatch';
import { takeFromClient, takeNamed, verifyAhead } from './requests';
import { resend } from './resends';
import { restore } from './restore';
import { announce, onTick } from './tick';
import { enterView, giveUp, onTimer, startViewTimer } from './views';

/** Votes and commits. Its handlers are in the files beside this one, and `dispatch.ts` lists them. */
export class Replica implements Actor<ReplicaMail> {
  private readonly context: Context;
  /** False while the state is too old for the log. The replica abstains until it can load it all. */
  private logIsLoaded = true;
  private fetchIsTimed = false;

  constructor(
    options: ReplicaOptions,
    private records: readonly ProtocolRecord[],
    private readonly votesLost: boolean,
  ) {
    this.context = new Context(options);
  }

  receive(mail: ReplicaMail | SystemMail, nowMs: number, wallMs: number): readonly Effect[] {
    const { context } = this;
    context.nowMs = nowMs;
    context.wallMs = wallMs;
    this.handle(mail, nowMs);
    // A message is woken only by progress, of which one mail makes a finite amount.
    for (;;) {
      if (context.waiting.serve(this.takeWaiting)) continue;
      const woken = context.held.takeWoken();
      if (!woken) return context.out.take();
      for (const message of woken) this.consider(message, nowMs);
    }
  }

  private readonly takeWaiting = (request: Request): boolean =>
    takeFromClient(this.context, request);

  preview(envelopes: readonly Received[]): void {
    verifyAhead(this.context, envelopes);
  }

  private handle(mail: ReplicaMail | SystemMail, nowMs: number): void {
    const { context } = this;
    const { ledger } = context;
    switch (mail.type) {
      case 'envelope': {
        if (mail.envelope.type === 'Read') {
          return context.reads.onEnvelope(mail.envelope as Received<'Read'>);
        }
        const message = open(context, mail.envelope);
        return message && this.consider(message, nowMs);
      }
      case 'ordered':
        return this.onOrdered(mail.ids);
      case 'executed':
        return mail.runs.forEach((run) => this.onExecuted(run));
      case 'readDone':
        return context.reads.onDone(mail);
      case 'timer':
        return this.onTimer(mail.name, nowMs);
      case 'start':
        return this.start();
      case 'open':
        if (mail.tag > ledger.open) ledger.open = mail.tag;
        context.openedAtTick = context.tick;
        announce(context);
        context.waiting.stirAll();
        return context.held.wakeAll();
      case 'close':
        if (ledger.isLive(mail.tag)) enterView(context, ledger.book(mail.tag).close, asView(1));
        return;
      case 'checkpointed':
        return this.onCheckpointed(mail.epoch);
      case 'finished': {
        const peer = context.peers.get(mail.peer);
        if (!peer || mail.tag <= peer.finished) return;
        peer.finished = mail.tag;
        return pullMembers(context, peer);
      }
      case 'unmute':
        if (this.logIsLoaded) context.mutedThrough = mail.after;
        return;
      case 'resign': {
        const x = ledger.get(mail.id);
        return x && giveUp(context, x, mail.view);
      }
      case 'watch':
        return mail.waits.forEach((wait) => settle(context, wait));
      case 'describe':
        return context.out.tell('host', {
          type: 'description',
          token: mail.token,
          replica: describeReplica(context),
          instance: mail.id && describeInstance(context, mail.id),
        });
    }
  }

  private start(): void {
    const { context } = this;
    this.logIsLoaded = restore(context, this.records);
    this.records = [];
    if (this.votesLost || !this.logIsLoaded) context.mutedThrough = ALL_TAGS;
    this.logMuteThroughStable();
    for (const x of context.ledger.unfinished) {
      if (x.view > 0 && !context.isMuted(x.tag)) startViewTimer(context, x);
      resend(context, x);
    }
    onTick(context);
  }

  private consider(message: Verified, nowMs: number): void {
    const { context } = this;
    const objection = dispatch(context, message);
    if (!(objection instanceof Objection)) return;
    if (!objection.awaits) return context.out.drop('invalid', message.from);
    // What it lacks is mostly on its way already, so the fetch waits a little.
    const entry = { message, objection, heldAtMs: nowMs, fetchAtMs: nowMs + this.fetchDelayMs };
    if (!context.held.add(entry)) context.out.drop('overflow', message.from);
    takeNamed(context, objection.requests, message.replica);
    this.timeFetch();
  }

  private get fetchDelayMs(): number {
    return this.context.cluster.deltaMs / 2;
  }

  private timeFetch(): void {
    if (this.fetchIsTimed || this.context.held.all.size === 0) return;
    this.fetchIsTimed = true;
    this.context.out.setTimer('fetch', this.fetchDelayMs);
  }

  private onTimer(name: string, nowMs: number): void {
    const { context } = this;
    if (name === 'tick') return onTick(context);
    if (name === HINT_TIMER) return context.reads.interests.sendHints();
    if (name === 'fetch') {
      this.fetchIsTimed = false;
      fetchForHeld(context, nowMs);
      return this.timeFetch();
    }
    const x = isId(name) ? context.ledger.get(name) : undefined;
    if (x?.timed) onTimer(context, x);
  }

  private onOrdered(ids: readonly Id[]): void {
    const { ledger, held } = this.context;
    for (const id of ids) {
      ledger.known.order(ledger.get(id)!);
      held.wake(id);
    }
  }

  private onExecuted({ id, writtenBytes, resultBytes, revoked }: Run): void {
    const { ledger, gate, waiting } = this.context;
    const x = ledger.get(id)!;
    const { command } = x.request!;
    const { client } = command;
    ledger.settle(x);
    this.context.reads.onSettled(command, true);
    waiting.stir(client);
    for (const name of revoked) gate.onRevoked(name, x.tag);
    // A small operation can write or read a large value, and agreement sees only the operation.
    const { shares } = ledger.book(x.tag);
    shares.chargeRun(client, writtenBytes, resultBytes);
    if (shares.isTurnDue(client)) this.context.wantTurn(x.tag);
  }

  private onCheckpointed(epoch: Tag): void {
    const { context } = this;
    if (!this.logIsLoaded) return context.out.push({ type: 'restart' });
    context.out.push({ type: 'truncate', through: context.ledger.stable });
    context.ledger.checkpoint(epoch);
    context.feed.forgetBefore(epoch);
    context.gate.onCheckpointed(epoch);
    this.logMuteThroughStable();
    context.held.wakeAll();
  }

  /** The log is about to lose these tags. Should the state be lost too, they must not seem new. */
  private logMuteThroughStable(): void {
    const { ledger, out } = this.context;
    const record = encodeRecord({ kind: 'mute', through: ledger.stable });
    out.persist(asTag(ledger.stable + 2), record);
  }
}
