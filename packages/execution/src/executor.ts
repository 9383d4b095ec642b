import { Outbox } from '@fastbft/actors';
import type { Actor, Effect, SystemMail } from '@fastbft/actors';
import type { Run } from '@fastbft/consensus';
import { CHANGE_KEY, checksumOfRun, resultsIfRevoked, revokedBy } from '@fastbft/machine';
import { UNNAMED_KEY_BYTES, listsOrOwns, runChange } from '@fastbft/machine';
import type { AnyMachine, CommandResult } from '@fastbft/machine';
import { clientParty, keysIn, tagOf } from '@fastbft/wire';
import type { Command, Id, SignatureScheme } from '@fastbft/wire';
import { CHECKPOINT_TIMER, Checkpointer } from './checkpointer';
import type { ExecutorActorMail, ExecutorOutbox } from './executor-mail';
import { DependencyGraph } from './graph';
import { Overlays } from './overlays';
import { READ_TIMER, Reader } from './reader';
import { RepeatLimit } from './repeat-limit';
import type { RetainedResults } from './retained-results';
import { RunQueue } from './run-queue';
import { DamagedStateError } from './state';
import type { Snapshot } from './state';
import { STEPS_PER_CHANGE, runMetered, workAfter, workBefore } from './work';

const RUN_TIMER = 'run';
/** A few milliseconds of it. */
const WORK_PER_STINT = 2048;
const MAX_REMOTE_COMMANDS = 128;

export interface ExecutorOptions {
  readonly snapshot: Snapshot;
  /** Without one, commands go to the `machine` port. */
  readonly machine: AnyMachine | undefined;
  readonly retained: RetainedResults;
  /** For the pledges on a change. */
  readonly scheme: SignatureScheme;
  readonly session: string;
  readonly checksums?: boolean;
  /** Whether the stored state holds a decided change. */
  readonly isEnding?: boolean;
}

function revokedIn({ writes }: CommandResult): string[] {
  const names: string[] = [];
  for (const key of writes.keys()) {
    const name = revokedBy(key);
    if (name !== undefined) names.push(name);
  }
  return names;
}

/**
 * Orders committed commands, runs them and answers their clients. It keeps nothing on disk between
 * checkpoints: after a restart the replica hands it the same outcomes again.
 */
export class Executor implements Actor<ExecutorActorMail> {
  private readonly out: ExecutorOutbox = new Outbox();
  private readonly graph: DependencyGraph;
  private readonly overlays: Overlays;
  private readonly retained: RetainedResults;
  private readonly checkpointer: Checkpointer;
  private readonly queue: RunQueue;
  private readonly reader: Reader;
  /** Committed, and not yet run. */
  private readonly commands = new Map<Id, Command>();
  /** All the mail of one stint is delivered with one time. */
  private stint = { atMs: -1, work: 0 };
  /** What the replica has yet to hear of. */
  private runs: Run[] = [];
  private readonly repeats: RepeatLimit;
  private isPaused = false;
  private isDamaged = false;

  constructor(private readonly options: ExecutorOptions) {
    const { snapshot, machine } = options;
    this.graph = new DependencyGraph(snapshot.epoch);
    this.overlays = new Overlays({
      read: (key) => snapshot.get(key),
      scan: (range) => snapshot.order.keys(range),
    });
    this.retained = options.retained;
    this.repeats = new RepeatLimit(snapshot.cluster.deltaMs);
    this.queue = new RunQueue(machine ? 1 : MAX_REMOTE_COMMANDS);
    const { graph, overlays, retained, out } = this;
    this.checkpointer = new Checkpointer({ snapshot, graph, overlays, retained, out });
    const { session, isEnding } = options;
    this.reader = new Reader({
      snapshot,
      latestState: () => overlays.view(this.checkpointer.lastLiveTag),
      out,
      session,
      runHere:
        machine && ((command, state) => runMetered(machine, command, state, snapshot.cluster)),
      // G10 is kept here, since the final checkpoint may be signed before the replica has heard.
      mayAnswer: () => !this.isDamaged && !isEnding && !this.checkpointer.hasSeenChange,
    });
  }

  receive(mail: ExecutorActorMail | SystemMail, nowMs: number): readonly Effect[] {
    if (nowMs !== this.stint.atMs) {
      this.stint = { atMs: nowMs, work: 0 };
      this.reader.beginStint();
    }
    try {
      this.handle(mail);
      if (!this.isDamaged) {
        this.runWhatIsReady();
        this.checkpointer.startIfDue();
      }
      this.reader.runWhatIsReady();
    } catch (error) {
      if (!(error instanceof DamagedStateError)) throw error;
      // Ordering needs no state, so it goes on, and with it the replica's votes.
      this.isDamaged = true;
      this.out.tell('transfer', { type: 'repair' });
      this.reader.runWhatIsReady();
    }
    if (this.runs.length > 0) {
      this.out.tell('replica', { type: 'executed', runs: this.runs });
      this.runs = [];
    }
    return this.out.take();
  }

  private handle(mail: ExecutorActorMail | SystemMail): void {
    switch (mail.type) {
      case 'committed':
        if (this.commands.has(mail.command.id) || this.graph.isSettled(mail.command.id)) return;
        this.commands.set(mail.command.id, mail.command);
        return this.place(this.graph.commit(mail.command.id, mail.dependencies));
      case 'noop':
        return this.place(this.graph.noop(mail.id));
      case 'closed':
        this.checkpointer.closed(mail.tag, mail.members);
        return this.place(this.graph.close(mail.tag, mail.members));
      case 'resent':
        return this.answerAgain(mail.id, mail.client);
      case 'barred': {
        const { command } = mail;
        const results = resultsIfRevoked(command, this.options.snapshot.cluster);
        return this.reply(command.id, command.client, results);
      }
      case 'read':
        return this.reader.add(mail);
      case 'shed':
        return this.reader.shed(mail.client);
      case 'stabilize':
        return this.checkpointer.stabilize(mail.stable);
      case 'stored':
        return this.checkpointer.stored();
      case 'indexed':
        return this.queue.release();
      case 'ran':
        if (mail.session !== this.options.session) return;
        if (mail.ticket !== undefined)
          return this.onRemoteRead(mail.ticket, mail.result, mail.steps);
        // A worker's read may have met damage, which wants a repair and not a restart.
        if ('message' in mail.result) throw this.options.snapshot.damage ?? mail.result;
        return this.finish(this.commands.get(mail.id)!, mail.result, mail.steps);
      case 'timer':
        if (mail.name === CHECKPOINT_TIMER) return this.checkpointer.doSlice(this.stint.atMs);
        if (mail.name === READ_TIMER) return this.reader.onTimer();
        this.stint.work = 0;
        this.isPaused = false;
    }
  }

  private onRemoteRead(ticket: number, result: CommandResult | Error, steps = 0): void {
    this.reader.onRemoteEnd(ticket, 'message' in result ? undefined : { result, steps });
    if (result instanceof DamagedStateError) throw result;
  }

  /** The replica hears of a command's place at once, so a slow machine delays no vote. */
  private place(ids: readonly Id[]): void {
    if (ids.length === 0) return;
    this.out.tell('replica', { type: 'ordered', ids });
    for (const id of ids) {
      const command = this.commands.get(id)!;
      this.checkpointer.ordered(command);
      const isHeld = !this.options.snapshot.order.isReady && listsOrOwns(command);
      if (!isHeld && this.mayRunAtOnce()) this.run(command);
      else this.queue.add(command, isHeld);
    }
  }

  /** In the usual case nothing waits, and the queue's index of keys would be wasted work. */
  private mayRunAtOnce(): boolean {
    const isIdle = this.queue.isEmpty && !this.isDamaged && this.stint.work < WORK_PER_STINT;
    return isIdle && this.options.machine !== undefined;
  }

  private runWhatIsReady(): void {
    while (this.queue.ready && !this.isPaused) {
      if (this.stint.work < WORK_PER_STINT) {
        this.run(this.queue.take());
      } else {
        this.isPaused = true;
        this.out.setTimer(RUN_TIMER, 0);
      }
    }
  }

  private run(command: Command): void {
    const { machine, snapshot, scheme, session } = this.options;
    const tag = tagOf(command.id);
    const state = this.overlays.view(tag);
    const { read } = state;
    this.stint.work += workBefore(command);
    const { cluster } = snapshot;
    const change = runChange(command, read, cluster, scheme);
    if (change) {
      // The sooner this tag has its checkpoint, the sooner the handover.
      if (change.writes.has(CHANGE_KEY)) this.out.tell('epoch', { type: 'wantTurn', tag });
      return this.finish(command, change, STEPS_PER_CHANGE);
    }
    if (machine) {
      const { result, steps } = runMetered(machine, command, state, cluster);
      return this.finish(command, result, steps);
    }
    const values = new Map<string, Uint8Array>();
    for (const key of keysIn(command)) {
      const value = read(key);
      if (value) values.set(key, value);
    }
    this.out.tell('machine', { type: 'run', session, command, values, state });
  }

  private finish(command: Command, outcome: CommandResult, steps = 0): void {
    const { id, client, reads, writes, adds } = command;
    const { results, operations, readOperations } = outcome;
    const tag = tagOf(id);
    const writtenBytes =
      this.overlays.write(tag, outcome) + UNNAMED_KEY_BYTES * outcome.unnamedKeys;
    this.reader.onChanged(command);
    const work = workAfter(outcome, writtenBytes, steps);
    this.stint.work += work;
    this.commands.delete(id);
    if (!this.queue.isEmpty) this.queue.finish(command, work);
    this.runs.push({ id, writtenBytes, resultBytes: results.length, revoked: revokedIn(outcome) });
    this.checkpointer.executed(tag);
    this.retained.add(id, client, results);
    this.reply(id, client, results);
    const checksum = this.options.checksums ? checksumOfRun(outcome) : undefined;
    this.out.emit({
      type: 'executed',
      id,
      client,
      reads,
      writes,
      adds,
      operations,
      readOperations,
      results,
      checksum,
    });
  }

  private answerAgain(id: Id, client: string): void {
    const results = this.retained.get(id, client);
    if (results) return this.replyAgain(id, client, results);
    // A command that has yet to run is answered when it does.
    if (this.commands.has(id) || !this.graph.isSettled(id)) return;
    this.out.send({ type: 'Forgotten', to: clientParty(client), instance: id, body: {} });
  }

  private replyAgain(id: Id, client: string, results: Uint8Array): void {
    if (this.repeats.allows(id, client, results.length, this.stint.atMs))
      this.reply(id, client, results);
  }

  private reply(id: Id, client: string, results: Uint8Array): void {
    this.out.send({ type: 'Reply', to: clientParty(client), instance: id, body: { results } });
  }
}
