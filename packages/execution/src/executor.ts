import { Outbox } from '@fastbft/actors';
import type { Actor, Effect, SystemMail } from '@fastbft/actors';
import { runCommand } from '@fastbft/machine';
import type { AnyMachine, CommandResult } from '@fastbft/machine';
import { clientParty, formatOf, tagOf } from '@fastbft/wire';
import type { Command, Id } from '@fastbft/wire';
import { CHECKPOINT_TIMER, Checkpointer } from './checkpointer';
import type { ExecutorActorMail, ExecutorOutbox } from './executor-mail';
import { DependencyGraph } from './graph';
import { Overlays } from './overlays';
import { RetainedResults } from './retained-results';
import { ParallelQueue, SerialQueue } from './run-queue';
import type { RunQueue } from './run-queue';
import { DamagedStateError } from './state';
import type { Snapshot } from './state';

const RUN_TIMER = 'run';
/**
 * An actor reads no clock, so a stint's share of execution is counted in work: a unit for each
 * operation and key, and for each kibibyte in or out. This is a few milliseconds of it.
 */
const WORK_PER_STINT = 2048;
const WORK_PER_COMMAND = 4;
const BYTES_PER_WORK = 1024;
const MAX_REMOTE_COMMANDS = 128;

export interface ExecutorOptions {
  readonly snapshot: Snapshot;
  /** Without one, commands go to the `machine` port. */
  readonly machine: AnyMachine | undefined;
  readonly session: string;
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
  /** Committed, and not yet run. */
  private readonly commands = new Map<Id, Command>();
  /** All the mail of one stint is delivered with one time. */
  private stint = { atMs: -1, work: 0 };
  /** The results that have been sent again in the Δ that ends at `untilMs`. */
  private repeated = { untilMs: -Infinity, ids: new Set<Id>() };
  private isPaused = false;
  private isDamaged = false;

  constructor(private readonly options: ExecutorOptions) {
    const { snapshot, machine } = options;
    this.graph = new DependencyGraph(snapshot.epoch);
    this.overlays = new Overlays(snapshot);
    this.retained = RetainedResults.load(snapshot.reader);
    this.queue = machine ? new SerialQueue() : new ParallelQueue(MAX_REMOTE_COMMANDS);
    const { graph, overlays, retained, out } = this;
    this.checkpointer = new Checkpointer({ snapshot, graph, overlays, retained, out });
  }

  receive(mail: ExecutorActorMail | SystemMail, nowMs: number): readonly Effect[] {
    if (nowMs !== this.stint.atMs) this.stint = { atMs: nowMs, work: 0 };
    try {
      this.handle(mail);
      if (!this.isDamaged) {
        this.runWhatIsReady();
        this.checkpointer.startIfDue();
      }
    } catch (error) {
      if (!(error instanceof DamagedStateError)) throw error;
      // Ordering needs no state, so it goes on, and with it the replica's votes.
      this.isDamaged = true;
      this.out.tell('transfer', { type: 'repair' });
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
      case 'stabilize':
        return this.checkpointer.stabilize(mail.stable);
      case 'stored':
        return this.checkpointer.stored();
      case 'ran':
        if (mail.session !== this.options.session) return;
        if ('message' in mail.result) throw mail.result;
        return this.finish(this.commands.get(mail.id)!, mail.result);
      case 'timer':
        if (mail.name === CHECKPOINT_TIMER) return this.checkpointer.doSlice(this.stint.atMs);
        this.stint.work = 0;
        this.isPaused = false;
    }
  }

  /** The replica hears of a command's place at once, so a slow machine delays no vote. */
  private place(ids: readonly Id[]): void {
    if (ids.length === 0) return;
    this.out.tell('replica', { type: 'ordered', ids });
    for (const id of ids) {
      const command = this.commands.get(id)!;
      this.checkpointer.ordered(command);
      this.queue.add(command);
    }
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
    const { machine, snapshot, session } = this.options;
    const { reads, writes, payload } = command;
    const read = this.overlays.reader(tagOf(command.id));
    this.stint.work += reads.length + writes.length + payload.length / BYTES_PER_WORK;
    if (machine) {
      const { cluster } = snapshot;
      return this.finish(
        command,
        runCommand(machine, command, read, cluster.epoch, formatOf(cluster)),
      );
    }
    const values = new Map<string, Uint8Array>();
    for (const key of [...reads, ...writes]) {
      const value = read(key);
      if (value) values.set(key, value);
    }
    this.out.tell('machine', { type: 'run', session, command, values });
  }

  private finish(command: Command, outcome: CommandResult): void {
    const { id, client, reads, writes } = command;
    const { results, operations } = outcome;
    const tag = tagOf(id);
    this.stint.work += WORK_PER_COMMAND + operations + results.length / BYTES_PER_WORK;
    // A small operation can write a large value, and agreement sees only the operation.
    if (2 * this.overlays.write(tag, outcome.writes) > this.options.snapshot.cluster.epoch.bytes) {
      this.out.tell('epoch', { type: 'wantTurn', tag });
    }
    this.commands.delete(id);
    this.queue.finish(command);
    this.checkpointer.executed(tag);
    this.retained.add(id, client, results);
    this.reply(id, client, results);
    this.out.emit({ type: 'executed', id, client, reads, writes, operations, results });
  }

  private answerAgain(id: Id, client: string): void {
    const results = this.retained.get(id, client);
    if (results) return this.replyAgain(id, client, results);
    // A command that has yet to run is answered when it does.
    if (this.commands.has(id) || !this.graph.isSettled(id)) return;
    this.out.send({ type: 'Forgotten', to: clientParty(client), instance: id, body: {} });
  }

  /** At most once in Δ: a request of a hundred bytes can have a reply of megabytes. */
  private replyAgain(id: Id, client: string, results: Uint8Array): void {
    const { atMs } = this.stint;
    if (atMs >= this.repeated.untilMs) {
      this.repeated = { untilMs: atMs + this.options.snapshot.cluster.deltaMs, ids: new Set() };
    }
    if (this.repeated.ids.has(id)) return;
    this.repeated.ids.add(id);
    this.reply(id, client, results);
  }

  private reply(id: Id, client: string, results: Uint8Array): void {
    this.out.send({ type: 'Reply', to: clientParty(client), instance: id, body: { results } });
  }
}
