import { assemble, decodeOutcomes, joinOutcomes } from '@fastbft/machine';
import { encodeContent, readId, replicaParty } from '@fastbft/wire';
import type { Body, Credential, Id, Received, ReplicaId, Tag, Verifier } from '@fastbft/wire';
import type { Announcements } from './announcements';
import type { Batch, Batcher } from './batcher';
import type { ClientOutbox } from './client-actor';
import { Hints } from './hints';
import { Quickest } from './quickest';
import { ReadTally } from './read-tally';
import type { Agreement } from './read-tally';
import type { Settlements } from './settlements';
import type { Submission } from './submission';

export interface DirectReadsParts {
  readonly credential: Credential;
  readonly announcements: Announcements;
  readonly batcher: Batcher;
  readonly settlements: Settlements;
  readonly out: ClientOutbox;
}

interface Read {
  readonly id: Id;
  readonly body: Omit<Body<'Read'>, 'isCounted'>;
  readonly operations: number;
  /** Those that are neither answered nor given up, by position. */
  readonly open: Map<number, { readonly submission: Submission; readonly tally: ReadTally }>;
  /** The same, as the batcher holds them. */
  batch: Batch;
  readonly asked: Map<ReplicaId, { readonly atMs: number; hasSpoken: boolean }>;
  /** Those that have had a part in every answer, once there is one. A liar could give just one. */
  useful: readonly ReplicaId[] | undefined;
  /** Whether the replicas that were left out at first have had their turn. */
  isWidened: boolean;
  answered: number;
  answeredBytes: number;
}

/**
 * The client's half of a direct read. It asks the quickest 2f+1 replicas, then the others, and then
 * hands what is still unanswered back to the batcher, to go as a command. Nothing is ever resent.
 */
export class DirectReads {
  readonly hints: Hints;
  private readonly quickest: Quickest;
  /** By id, which also names the read's timer. */
  private readonly reads = new Map<Id, Read>();

  constructor(private readonly parts: DirectReadsParts) {
    this.hints = new Hints(parts.out);
    this.quickest = new Quickest(parts.announcements);
  }

  private get verifier(): Verifier {
    return this.parts.announcements.trail.verifier;
  }

  get waiting(): Submission[] {
    return [...this.reads.values()].flatMap(({ batch }) => batch.submissions);
  }

  send(
    batch: Batch,
    nonce: string,
    tag: Tag,
    timeNow: () => number | undefined,
    nowMs: number,
  ): void {
    const { credential, batcher } = this.parts;
    const { cluster } = this.verifier;
    const { submissions } = batch;
    const operations = submissions.map(({ prepared }) => prepared);
    const isTimed = operations.some(({ time }) => time);
    const time = isTimed ? timeNow() : undefined;
    if (isTimed && time === undefined) {
      // A command knows how to wait for the time.
      for (const submission of submissions)
        if (submission.prepared.time) submission.isDirect = false;
      return batcher.release(batch);
    }
    const assembled = assemble(credential.name, operations, cluster.machine.listable);
    const content = encodeContent({ nonce, ...assembled });
    const watched: number[] = [];
    const body = { credential, content, watched, ...(isTimed && { time }) };
    const id = readId(cluster, tag, body);
    const open: Read['open'] = new Map();
    submissions.forEach((submission, position) => {
      open.set(position, { submission, tally: new ReadTally(cluster.f) });
      if (!submission.watcher) return;
      watched.push(position);
      this.hints.expect(submission.watcher, id, position);
    });
    const read: Read = {
      id,
      body,
      operations: open.size,
      open,
      batch,
      asked: new Map(),
      useful: undefined,
      isWidened: false,
      answered: 0,
      answeredBytes: 0,
    };
    this.reads.set(id, read);
    this.ask(read, this.quickest.choose(nowMs), nowMs);
  }

  /** Returns whether the batcher has had operations back, or their keys. */
  hear(envelope: Received, nowMs: number): boolean {
    const { verifier } = this;
    if (envelope.type === 'Hint') this.hints.hear(envelope as Received<'Hint'>, verifier);
    const read = envelope.type === 'ReadReply' ? this.reads.get(envelope.instance!) : undefined;
    const asked = read?.asked.get(envelope.replica!);
    if (!read || !asked) return false;
    const message = verifier.open(envelope as Received<'ReadReply'>);
    if (typeof message === 'string') {
      this.parts.out.drop(message, envelope.from);
      return false;
    }
    const { replica, body } = message;
    if (!asked.hasSpoken) this.quickest.noteAnswer(replica, nowMs - asked.atMs);
    asked.hasSpoken = true;
    for (const position of body.declined) read.open.get(position)?.tally.decline(replica);
    const proven = new Map<number, Agreement>();
    for (const [position, seen, outcome] of body.answers) {
      const agreement = read.open.get(position)?.tally.add(replica, seen, outcome);
      if (agreement) proven.set(position, agreement);
    }
    if (proven.size > 0) this.accept(read, proven, nowMs);
    for (const [position, { tally }] of read.open) {
      if (tally.isUnanimous || tally.isPossible(read.asked.size)) continue;
      if (!read.isWidened) this.widen(read, nowMs);
      if (!tally.isPossible(read.asked.size)) this.giveUp(read, position, nowMs);
    }
    return this.handBack(read, nowMs);
  }

  /** Returns whether the timer was a read's. */
  onTimer(id: Id, nowMs: number): boolean {
    const read = this.reads.get(id);
    if (!read) return false;
    if (!read.isWidened && this.widen(read, nowMs)) return true;
    // The network may have become slower than it has been.
    if (read.answered === 0) this.quickest.noteRead(nowMs - read.batch.formedAtMs);
    for (const position of read.open.keys()) this.giveUp(read, position, nowMs);
    this.handBack(read, nowMs);
    return true;
  }

  /** Their generation has ended, so all go back to the batcher, to be asked of the next. */
  recall(): void {
    for (const read of [...this.reads.values()].reverse()) this.end(read);
  }

  /** Lets go of the operations whose callers have stopped waiting. */
  dropSettled(): void {
    for (const read of this.reads.values()) {
      for (const [position, { submission }] of read.open) {
        if (submission.settlement) read.open.delete(position);
      }
      this.handBack(read);
    }
  }

  private ask(read: Read, replicas: readonly ReplicaId[], nowMs: number): void {
    const { out } = this.parts;
    for (const replica of replicas) {
      const body = { ...read.body, isCounted: read.asked.size === 0 };
      read.asked.set(replica, { atMs: nowMs, hasSpoken: false });
      out.send({ type: 'Read', to: replicaParty(replica), instance: read.id, body });
    }
    out.setTimer(read.id, this.quickest.patienceMs);
  }

  /** Returns whether there was anybody left to ask. */
  private widen(read: Read, nowMs: number): boolean {
    read.isWidened = true;
    const others = this.verifier.cluster.replicaIds.filter(
      (id) => !read.asked.has(id) && this.parts.announcements.isAnswering(id, nowMs),
    );
    if (others.length > 0) this.ask(read, others, nowMs);
    return others.length > 0;
  }

  private accept(read: Read, proven: ReadonlyMap<number, Agreement>, nowMs: number): void {
    const { batcher, settlements } = this.parts;
    if (read.answered === 0 && !read.isWidened) {
      this.quickest.noteRead(nowMs - read.batch.formedAtMs);
    }
    const results = joinOutcomes([...proven.values()].map(({ outcome }) => outcome));
    const outcomes = decodeOutcomes(results);
    read.answeredBytes += results.length;
    let index = 0;
    for (const [position, { replicas }] of proven) {
      const { submission, tally } = read.open.get(position)!;
      const outcome = outcomes?.[index++];
      read.open.delete(position);
      if (outcome) settlements.answer(submission, outcome, read.id);
      if (!submission.settlement) submission.isDirect = false;
      else read.answered++;
      read.useful = read.useful?.filter((id) => replicas.includes(id)) ?? replicas;
      if (tally.isUnanimous) batcher.busyKeys.noteQuiet(submission.prepared);
      else this.noteBusy(submission, nowMs);
    }
  }

  private giveUp(read: Read, position: number, nowMs: number): void {
    const { submission } = read.open.get(position)!;
    read.open.delete(position);
    submission.isDirect = false;
    this.noteBusy(submission, nowMs);
  }

  private noteBusy({ prepared }: Submission, nowMs: number): void {
    this.parts.batcher.busyKeys.noteBusy(prepared, nowMs, this.verifier.cluster.deltaMs);
  }

  /** Tells the batcher of the operations that are no longer open. Returns whether there were any. */
  private handBack(read: Read, nowMs?: number): boolean {
    const { open, batch, asked, useful } = read;
    if (open.size === batch.submissions.length) return false;
    if (open.size > 0) {
      const kept = new Set([...open.values()].map(({ submission }) => submission));
      read.batch = this.parts.batcher.narrow(batch, kept);
      return true;
    }
    for (const [replica, { atMs }] of nowMs === undefined || !useful ? [] : asked) {
      if (!useful!.includes(replica)) this.quickest.noteUseless(replica, nowMs! - atMs);
    }
    this.end(read);
    return true;
  }

  private end({ id, batch, operations, answered, answeredBytes }: Read): void {
    const { batcher, out } = this.parts;
    this.reads.delete(id);
    out.cancelTimer(id);
    if (answered > 0) batcher.noteAnswers(answered, answeredBytes);
    batcher.release(batch);
    out.emit({ type: 'read', id, operations, answered });
  }
}
