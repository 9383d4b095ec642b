import { Outbox } from '@fastbft/actors';
import type { Actor, Effect, SystemMail } from '@fastbft/actors';
import { asTag, openStable } from '@fastbft/wire';
import type { Verified } from '@fastbft/wire';
import type { ConsensusOutbox, EpochMail } from '../mail';
import { hasSignedFinal } from '../records';
import type { ProtocolRecord } from '../records';
import type { ReplicaOptions } from '../replica/context';
import { Checkpoints } from './checkpoints';
import { Rejoin } from './rejoin';
import { Turns } from './turns';

/** How long to go on toward a final checkpoint that is stable elsewhere, without having signed it. */
const LEAVE_AFTER_DELTAS = 2;

/** Moves the node from tag to tag. The replica actor runs each close, like any other instance. */
export class Epoch implements Actor<EpochMail> {
  private readonly out: ConsensusOutbox = new Outbox();
  private readonly turns: Turns;
  private readonly checkpoints: Checkpoints;
  private rejoin: Rejoin | undefined;
  private resendIsTimed = false;
  private leaveIsTimed = false;

  constructor(
    private readonly options: ReplicaOptions,
    records: readonly ProtocolRecord[],
    votesLost: boolean,
  ) {
    const { cluster } = options.verifier;
    const { stable, successor } = options.baseline;
    this.checkpoints = new Checkpoints(cluster, this.out, stable, successor);
    const { epoch } = this.checkpoints;
    this.checkpoints.hasSignedFinal = hasSignedFinal(records, asTag(epoch + 1));
    this.turns = new Turns(cluster, this.out, epoch, records);
    if (votesLost) this.rejoin = new Rejoin(cluster, this.out, options.session, epoch);
  }

  receive(mail: EpochMail | SystemMail): readonly Effect[] {
    this.handle(mail);
    return this.out.take();
  }

  private handle(mail: EpochMail | SystemMail): void {
    const { turns, checkpoints, out } = this;
    switch (mail.type) {
      case 'start': {
        turns.start();
        if (checkpoints.successor) turns.end();
        const held = checkpoints.stable ?? this.options.verifier.cluster.start?.final;
        if (held) out.emit({ type: 'checkpoint', checkpoint: held.checkpoint });
        return this.resend();
      }
      case 'envelope': {
        const message = this.options.verifier.open(mail.envelope);
        if (typeof message === 'string') out.drop(message, mail.envelope.from);
        else if (!this.onMessage(message)) out.drop('invalid', message.from);
        return;
      }
      case 'timer':
        if (mail.name === 'grace') return turns.onGraceOver();
        if (mail.name === 'leave') return this.leaveUnlessNeeded();
        return mail.name === 'behind' ? checkpoints.fetch() : this.resend();
      case 'wantTurn':
        turns.want(mail.tag);
        return this.timeResend();
      case 'computed':
        checkpoints.onComputed(mail.epoch, mail.stateHash, mail.historyHash);
        return this.timeResend();
      case 'installed':
        checkpoints.onInstalled();
        if (checkpoints.successor) return out.tell('succession', { type: 'leave' });
        checkpoints.successor = mail.successor;
        out.tell('replica', { type: 'checkpointed', epoch: mail.epoch });
        return turns.onCheckpointed(mail.epoch, mail.successor !== undefined);
      case 'ended':
        checkpoints.onStable(mail.final);
        if (this.leaveIsTimed) return;
        this.leaveIsTimed = true;
        return out.setTimer('leave', LEAVE_AFTER_DELTAS * this.options.verifier.cluster.deltaMs);
      case 'lagging':
        checkpoints.help(mail.peer, mail.stable);
        return turns.help(mail.peer, mail.open);
    }
  }

  private leaveUnlessNeeded(): void {
    this.leaveIsTimed = false;
    if (!this.checkpoints.owesFinal) this.out.tell('succession', { type: 'leave' });
  }

  /** Returns whether the message was valid. */
  private onMessage(message: Verified): boolean {
    const { verifier } = this.options;
    switch (message.type) {
      case 'Ask':
        this.turns.onAsk(message);
        return true;
      case 'Turn': {
        const asks = verifier.openGroup(message.body.asks, 'Ask');
        for (const ask of asks ?? []) this.turns.onAsk(ask);
        return asks !== undefined;
      }
      case 'Checkpoint':
        this.checkpoints.onCheckpoint(message);
        return true;
      case 'Stable': {
        const stable = openStable(message.body.certificate, verifier);
        if (stable) this.checkpoints.onStable(stable);
        return stable !== undefined;
      }
      case 'Rejoin':
        this.answerRejoin(message);
        return true;
      case 'RejoinOk':
        return this.onRejoinOk(message);
      default:
        return false;
    }
  }

  /** A replica that has lost its own disk may have gone backward, so it gives no answer. */
  private answerRejoin({ from, body: { nonce } }: Verified<'Rejoin'>): void {
    if (this.rejoin) return;
    const certificate = [...(this.checkpoints.stable?.certificate ?? [])];
    this.out.send({ type: 'RejoinOk', to: from, body: { nonce, certificate } });
  }

  private onRejoinOk({ replica, body }: Verified<'RejoinOk'>): boolean {
    const { verifier, self } = this.options;
    if (body.nonce !== this.rejoin?.nonce || replica === self) return true;
    const stable = openStable(body.certificate, verifier);
    if (!stable && body.certificate.length > 0) return false;
    if (stable) this.checkpoints.onStable(stable);
    const epoch = stable?.checkpoint.epoch ?? verifier.cluster.genesisEpoch;
    if (this.rejoin.onAnswer(replica, epoch)) this.rejoin = undefined;
    return true;
  }

  /** The timer runs only while something is unanswered, so an idle node does no work here. */
  private resend(): void {
    this.resendIsTimed = false;
    this.rejoin?.resend();
    const pending = [this.turns.resend(), this.checkpoints.resend(), this.rejoin !== undefined];
    if (pending.includes(true)) this.timeResend();
  }

  private timeResend(): void {
    if (this.resendIsTimed) return;
    this.resendIsTimed = true;
    this.out.setTimer('resend', 2 * this.options.verifier.cluster.deltaMs);
  }
}
