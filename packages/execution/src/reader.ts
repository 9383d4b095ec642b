import type { QuietOperation, QuietRead } from '@fastbft/consensus';
import { keysRead, listsOrOwns, revocationKey } from '@fastbft/machine';
import type { StateView } from '@fastbft/machine';
import { clientParty } from '@fastbft/wire';
import type { Body, Command, Footprint } from '@fastbft/wire';
import type { ExecutorOutbox } from './executor-mail';
import { FairLine } from './fair-line';
import type { Snapshot } from './state';
import { workAfter, workBefore } from './work';
import type { Ran } from './work';

export const READ_TIMER = 'read';
/** A quarter of what commands get, which go first. */
const WORK_PER_STINT = 512;
const MAX_REMOTE_READS = 8;
/** An answer is hashed, signed and sent, so its bytes count for more than a command's do. */
const ANSWER_BYTES_PER_WORK = 256;

export interface ReaderParts {
  readonly snapshot: Snapshot;
  /** With all that has run, in both live tags. */
  readonly latestState: () => StateView;
  readonly out: ExecutorOutbox;
  readonly session: string;
  /** Absent if the machine is remote. */
  readonly runHere: ((command: Command, state: StateView) => Ran) | undefined;
  /** Q3: whether the state is sound, and the generation is not ending. */
  readonly mayAnswer: () => boolean;
}

interface Job {
  readonly read: QuietRead;
  /** Those of its keys that a command has changed since the replica found them quiet. */
  readonly changed: Set<string>;
  /** The operations that have been given to the machine. */
  asked: readonly QuietOperation[];
  /** Those of each operation, by position. Only a read that cannot end at once needs them. */
  keys?: readonly string[][];
  isShed?: boolean;
}

const keysOf = ({ read, keys }: Job): string[] =>
  read.operations.flatMap(({ position }) => keys![position]!);

/**
 * The executor's half of a direct read. No command waits for a read: if one changes a key
 * before the read has had it, the read gets no answer (Q2).
 */
export class Reader {
  /** By the copy of its command that stands in the line. */
  private readonly queued = new Map<Command, Job>();
  private readonly line = new FairLine(workBefore);
  /** By ticket. */
  private readonly remote = new Map<number, Job>();
  private readonly byKey = new Map<string, Set<Job>>();
  /** Out of the line, and so left over if the machine has met damage. */
  private inHand: Job | undefined;
  private tickets = 0;
  private work = 0;
  private isPaused = false;

  constructor(private readonly parts: ReaderParts) {}

  add(read: QuietRead): void {
    const job: Job = { read, changed: new Set(), asked: [] };
    const isFree = this.line.size === 0 && this.work < WORK_PER_STINT;
    if (isFree && this.parts.runHere) return this.run(job);
    this.index(job);
    const command = { ...read.command };
    this.queued.set(command, job);
    this.line.add(command);
  }

  shed(client: string): void {
    for (const job of this.queued.values())
      if (job.read.command.client === client) job.isShed = true;
  }

  beginStint(): void {
    this.work = 0;
  }

  onTimer(): void {
    this.work = 0;
    this.isPaused = false;
  }

  runWhatIsReady(): void {
    if (this.inHand) this.finish(this.inHand);
    while (this.line.size > 0 && !this.isPaused && this.remote.size < MAX_REMOTE_READS) {
      if (this.work >= WORK_PER_STINT) {
        this.isPaused = true;
        return this.parts.out.setTimer(READ_TIMER, 0);
      }
      const command = this.line.take();
      const job = this.queued.get(command)!;
      this.queued.delete(command);
      this.run(job);
    }
  }

  /** A command's writes and adds have reached the state. */
  onChanged({ writes, adds }: Footprint): void {
    if (this.byKey.size === 0) return;
    for (const key of writes.concat(adds)) {
      for (const job of this.byKey.get(key) ?? []) job.changed.add(key);
      this.byKey.delete(key);
    }
  }

  /** Without `ran`, the worker failed or asked for too late a state. */
  onRemoteEnd(ticket: number, ran: Ran | undefined): void {
    const job = this.remote.get(ticket)!;
    this.remote.delete(ticket);
    this.finish(job, ran);
  }

  private run(job: Job): void {
    const { snapshot, latestState, out, session, runHere, mayAnswer } = this.parts;
    const { read, changed, keys } = job;
    if (job.isShed) return this.finish(job);
    this.work += workBefore(read.command);
    const lacksIndex = !snapshot.order.isReady && listsOrOwns(read.command);
    if (!mayAnswer() || lacksIndex) return this.finish(job);
    job.asked = read.operations.filter(
      ({ position }) => !keys?.[position]!.some((key) => changed.has(key)),
    );
    if (job.asked.length === 0) return this.finish(job);
    const command = { ...read.command, only: job.asked.map(({ position }) => position) };
    const state = latestState();
    if (runHere) return this.finish((this.inHand = job), runHere(command, state));

    const changedBefore = changed.size;
    const unchanged = (): StateView => {
      if (changed.size > changedBefore) throw new Error('a command has overtaken the read');
      return state;
    };
    const guarded: StateView = {
      read: (key) => unchanged().read(key),
      scan: (range) => unchanged().scan(range),
    };
    const ticket = this.tickets++;
    this.remote.set(ticket, job);
    out.tell('machine', {
      type: 'run',
      session,
      command,
      values: new Map(),
      state: guarded,
      ticket,
    });
  }

  private finish(job: Job, ran?: Ran): void {
    const { out } = this.parts;
    const { command, operations, size, isCounted } = job.read;
    const { id, client } = command;
    this.inHand = undefined;
    if (job.keys) this.unindex(job);
    const answers: Body<'ReadReply'>['answers'] = [];
    ran?.result.outcomes!.forEach((outcome, index) => {
      const { position, seen } = job.asked[index]!;
      answers.push([position, seen, outcome]);
    });
    const answered = answers.length < operations.length && new Set(answers.map(([at]) => at));
    const declined = answered
      ? operations.map(({ position }) => position).filter((at) => !answered.has(at))
      : [];
    const body = { answers, declined };
    out.send({ type: 'ReadReply', to: clientParty(client), instance: id, body });
    const work = ran
      ? workAfter(ran.result, 0, ran.steps) + ran.result.results.length / ANSWER_BYTES_PER_WORK
      : 0;
    this.work += work;
    if (this.line.size + this.remote.size > 0) this.line.charge(client, work);
    else this.line.forgive();
    out.tell('replica', { type: 'readDone', client, size, work: Math.ceil(work) });
    if (isCounted && answers.length > 0) out.emit({ type: 'read', operations: answers.length });
  }

  private index(job: Job): void {
    const { command } = job.read;
    const revocation = revocationKey(command.client);
    job.keys = keysRead(command, this.parts.snapshot.cluster.machine.listable)!;
    for (const own of job.keys) own.push(revocation);
    for (const key of keysOf(job)) this.byKey.set(key, (this.byKey.get(key) ?? new Set()).add(job));
  }

  private unindex(job: Job): void {
    for (const key of keysOf(job)) {
      const jobs = this.byKey.get(key);
      if (jobs?.delete(job) && jobs.size === 0) this.byKey.delete(key);
    }
  }
}
