import { Outbox } from '@fastbft/actors';
import type { Actor, Address, Effect, SystemMail } from '@fastbft/actors';
import { revocationKey } from '@fastbft/machine';
import { ALL_REPLICAS, clientOf, encode, replicaParty } from '@fastbft/wire';
import type {
  Member,
  MessageType,
  Received,
  ReplicaId,
  Tag,
  Verified,
  Verifier,
} from '@fastbft/wire';
import type { Standing } from '../generations';
import { DamagedStateError } from '../state';
import type { Borrower, Snapshot } from '../state';
import { CatchUp } from './catch-up';
import { Diagnosis, compare } from './diagnosis';
import { Follower, POLL_EVERY } from './follower';
import type { Sightings } from './follower';
import { guestKeyOf, sourcesFor } from './guests';
import { Pacer, lendParts } from './lender';
import type { TransferActorMail, TransferOutbox } from './mail';
import { REINDEX_TIMER, Reindexer } from './reindexer';

export const TRANSFER_ROUTES = {
  GetParts: ['transfer'],
  Parts: ['transfer'],
  Compare: ['transfer'],
  Compared: ['transfer'],
} as const satisfies Partial<Record<MessageType, readonly Address[]>>;

type TransferMessage = keyof typeof TRANSFER_ROUTES;

export interface TransferOptions {
  readonly self: ReplicaId;
  readonly verifier: Verifier;
  readonly snapshot: Snapshot;
  readonly standing: Standing;
  /** Those who may copy the state without being members. */
  readonly learners: () => readonly Member[];
  readonly sightings: Sightings;
}

// In units of Δ.
const PAGE_PATIENCE = 4;
/** The longest that a diagnosis holds up the repair that would wipe out its evidence. */
const DIAGNOSIS_PATIENCE = 40;

/** Moves checkpoints between replicas: it fetches, lends, repairs, and explains divergence. */
export class TransferActor implements Actor<TransferActorMail> {
  private readonly out: TransferOutbox = new Outbox();
  private readonly pacer = new Pacer();
  private readonly catchUp: CatchUp;
  private readonly reindexer: Reindexer;
  /** A member hears of checkpoints through its epoch actor. */
  private readonly follower: Follower | undefined;
  private diagnosis: Diagnosis | undefined;
  private diagnosedEpoch = -1;
  private holdUntilMs = -Infinity;
  private exportedNonce: string | undefined;

  constructor(private readonly options: TransferOptions) {
    const { self, verifier, snapshot, standing } = options;
    this.catchUp = new CatchUp(sourcesFor(self, snapshot, standing), verifier, snapshot, this.out);
    this.reindexer = new Reindexer(snapshot, this.out);
    if (standing !== 'member') this.follower = new Follower(verifier, this.out);
  }

  receive(mail: TransferActorMail | SystemMail, nowMs: number): readonly Effect[] {
    try {
      this.handle(mail, nowMs);
      const lendInMs = this.pacer.run(nowMs);
      if (lendInMs !== undefined) this.out.setTimer('lend', lendInMs);
    } catch (error) {
      if (!(error instanceof DamagedStateError)) throw error;
      this.stepSoon();
    }
    return this.out.take();
  }

  private handle(mail: TransferActorMail | SystemMail, nowMs: number): void {
    switch (mail.type) {
      case 'start':
        if (this.options.standing === 'member') this.catchUp.fetchStart(nowMs);
        this.poll();
        this.reindexer.start();
        return this.stepSoon();
      case 'repair':
        return this.stepSoon();
      case 'fetch': {
        const { epoch, stateHash } = mail.stable.checkpoint;
        if (stateHash !== this.options.snapshot.pending?.stateHash) this.diagnose(epoch, nowMs);
        this.catchUp.fetch(mail.stable, nowMs);
        return this.stepSoon();
      }
      case 'stored':
        this.catchUp.stored();
        return this.stepSoon();
      case 'indexed':
        return this.reindexer.stored();
      case 'timer':
        if (mail.name === REINDEX_TIMER) return this.reindexer.step();
        if (mail.name === 'page') return this.turnPage();
        if (mail.name === 'poll') return this.poll();
        if (mail.name !== 'step') return;
        return this.out.setTimer('step', this.catchUp.step(nowMs, nowMs >= this.holdUntilMs));
      case 'diagnose':
        return this.diagnose(mail.epoch, nowMs);
      case 'export':
        return this.exportParts(mail, nowMs);
      case 'envelope':
        return this.admit(mail.envelope as Received<TransferMessage>, nowMs);
    }
  }

  private admit(envelope: Received<TransferMessage>, nowMs: number): void {
    const { self, verifier, learners } = this.options;
    // That is a herald's hail, which is for later generations.
    if (envelope.type === 'GetParts' && envelope.to === ALL_REPLICAS) return;
    if (envelope.to !== replicaParty(self)) return this.out.drop('invalid', envelope.from);
    const guest = guestKeyOf(envelope.replica!, verifier.cluster, learners());
    // A learner asks before it is approved.
    if (!guest && !verifier.cluster.replicaKeys[envelope.replica!])
      return this.out.drop('stale', envelope.from);
    const message = guest ? verifier.openFromGuest(envelope, guest.key) : verifier.open(envelope);
    if (typeof message === 'string') return this.out.drop(message, envelope.from);
    // A leaver's key may be the stolen one, so it is told the certificate and lent nothing.
    const isPrying = guest?.hasLeft && message.type === 'GetParts' && message.body.names.length > 0;
    if (isPrying) this.out.drop('invalid', message.from);
    else this.hear(message, nowMs);
  }

  /** A learner's download has requests of its own, which a poll would displace. */
  private poll(): void {
    if (!this.follower) return;
    const { standing, sightings, verifier } = this.options;
    // A leaver wants to hear of one checkpoint, and no more.
    if (standing === 'leaver' && sightings.isPast(verifier.cluster.genesisEpoch)) return;
    if (standing === 'leaver' || !this.catchUp.isDownloading) this.follower.poll();
    this.out.setTimer('poll', POLL_EVERY * verifier.cluster.deltaMs);
  }

  private onSighting({ epoch, newest }: Follower, nowMs: number): void {
    const { sightings, snapshot, standing } = this.options;
    sightings.note({ epoch, atMs: nowMs }, snapshot.epoch);
    if (standing !== 'learner') return;
    // Not before it is admitted: sources that stay silent would be given ever longer rests.
    if (newest) this.catchUp.fetch(newest, nowMs);
    else this.catchUp.fetchStart(nowMs);
  }

  private hear(message: Verified<TransferMessage>, nowMs: number): void {
    const { snapshot } = this.options;
    const to = message.from;
    switch (message.type) {
      case 'GetParts':
        this.noteWish({ kind: 'peer', name: to }, message.body.names, nowMs);
        return this.pacer.offer(`${to} parts`, () => {
          const { answer, costBytes } = lendParts(snapshot, message.body);
          this.out.send({ type: 'Parts', to, body: answer });
          return costBytes;
        });
      case 'Compare':
        return this.pacer.offer(`${to} comparisons`, () => {
          const { answer, costBytes } = compare(snapshot, message.body);
          this.out.send({ type: 'Compared', to, body: answer });
          return costBytes;
        });
      case 'Parts':
        if (this.follower?.accept(message)) this.onSighting(this.follower, nowMs);
        this.catchUp.accept(message, nowMs);
        return this.stepSoon();
      case 'Compared':
        if (this.diagnosis?.accept(message.replica, message.body)) this.turnPage();
    }
  }

  private exportParts(
    { to, nonce, wanted }: TransferActorMail & { type: 'export' },
    nowMs: number,
  ): void {
    const { snapshot } = this.options;
    // A client repeats a question until the answer is in, and a slow link must not carry each.
    if (nonce === this.exportedNonce) return;
    this.exportedNonce = nonce;
    if (snapshot.get(revocationKey(clientOf(to)!))) {
      const json = JSON.stringify({ error: 'this client has been revoked' });
      return this.out.send({ type: 'Report', to, body: { nonce, json, data: new Uint8Array() } });
    }
    // A nonce is its client's session and a count, so two backups may share a credential.
    const name = `${to} ${nonce.slice(0, nonce.lastIndexOf('.'))}`;
    this.noteWish({ kind: 'backup', name }, wanted.names, nowMs);
    this.pacer.offer('export', () => {
      const { answer, costBytes } = lendParts(snapshot, wanted);
      this.out.send({ type: 'Report', to, body: { nonce, json: '{}', data: encode(answer) } });
      return costBytes;
    });
  }

  private noteWish(borrower: Borrower, names: readonly string[], nowMs: number): void {
    const { kept } = this.options.snapshot;
    const wasIdle = kept.isIdle;
    kept.hear(borrower, names, nowMs);
    // From now on the steps must come often enough to see it lapse.
    if (wasIdle && !kept.isIdle) this.stepSoon();
  }

  /** All the peers are asked, since some of those that signed another state may be lying. */
  private diagnose(epoch: Tag, nowMs: number): void {
    const { snapshot } = this.options;
    const diagnosis = epoch > this.diagnosedEpoch && Diagnosis.of(snapshot, epoch);
    if (!diagnosis) return;
    // A key that the index has lost shows in no other way.
    snapshot.order.distrust();
    this.diagnosis = diagnosis;
    this.diagnosedEpoch = epoch;
    this.holdUntilMs = nowMs + DIAGNOSIS_PATIENCE * snapshot.cluster.deltaMs;
    this.turnPage();
  }

  /** Reports what the last page showed, or else asks about the next. */
  private turnPage(): void {
    const { diagnosis } = this;
    if (!diagnosis) return;
    const finding = diagnosis.finding();
    const body = finding ? undefined : diagnosis.nextPage();
    if (body) {
      const { self, verifier } = this.options;
      for (const peer of verifier.cluster.replicaIds.filter((replica) => replica !== self)) {
        this.out.send({ type: 'Compare', to: replicaParty(peer), body });
      }
      return this.out.setTimer('page', PAGE_PATIENCE * verifier.cluster.deltaMs);
    }
    this.out.emit(finding ?? { type: 'diagnosis', epoch: diagnosis.epoch, keys: [], commands: [] });
    this.diagnosis = undefined;
    this.holdUntilMs = -Infinity;
    this.out.cancelTimer('page');
  }

  private stepSoon(): void {
    this.out.setTimer('step', 0);
  }
}
