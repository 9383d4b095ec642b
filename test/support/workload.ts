import { setTimeout as sleep } from 'node:timers/promises';
import { isSubmitError } from '@fastbft/client';
import type { Client } from '@fastbft/connect';
import type { OperationOf, kv } from '@fastbft/machine';
import { Random, checkLinearizable, kvTxnModel } from '@fastbft/simulator';
import type { KvTxn, KvTxnCall } from '@fastbft/simulator';
import { until } from './processes';
import { RecordedWatch } from './watches';
import { Inputs, asResultOf } from './workload-inputs';
import type { Step } from './workload-inputs';

type KvClient = Client<typeof kv>;

export interface WorkloadOptions {
  readonly seed?: number;
  /** Keeps its keys apart from those of an earlier workload on the same cluster. */
  readonly prefix?: string;
  readonly loopsPerClient?: number;
  /** A rest between a loop's operations, which leaves the machine some room. */
  readonly restMs?: number;
  readonly timeoutMs?: number;
  /** Adds reads of several keys, lists, ordered reads and watchers, which need this release. */
  readonly everyRead?: boolean;
}

export interface Outcomes {
  acknowledged: number;
  notRun: number;
  unknown: number;
}

/** A watcher of a set of keys is stopped once this many later sets have had theirs. */
const WATCHED_SETS = 4;
const LAST_READ_MS = 90_000;

/** Concurrent clients on shared keys, with a record of all that they saw. */
export class Workload {
  readonly outcomes: Outcomes = { acknowledged: 0, notRun: 0, unknown: 0 };
  readonly history: KvTxnCall[] = [];
  /** How many results the watchers have yielded. */
  watched = 0;
  private readonly keys = new Set<string>();
  private readonly inputs: Inputs;
  private readonly loops: Promise<void>[];
  /** Each client's, on the lasting key. */
  private readonly lastingWatches: RecordedWatch[];
  private readonly setWatches: RecordedWatch[] = [];
  private watchedSet = -1;
  private running = true;
  private failure: unknown;

  constructor(
    private readonly clients: readonly KvClient[],
    private readonly options: WorkloadOptions = {},
  ) {
    this.inputs = new Inputs(new Random(options.seed ?? 1), options.prefix ?? '');
    this.lastingWatches = (options.everyRead ? clients : []).map((client) =>
      this.watch(client, { op: 'get', key: this.inputs.lastingKey }),
    );
    this.loops = clients.flatMap((client) =>
      Array.from({ length: options.loopsPerClient ?? 2 }, () => this.loop(client)),
    );
  }

  /** Waits until this many more operations have been acknowledged. */
  async progress(operations: number, timeoutMs?: number): Promise<void> {
    const target = this.outcomes.acknowledged + operations;
    await until(() => this.failure || this.outcomes.acknowledged >= target, timeoutMs);
    if (this.failure) throw this.failure;
  }

  async stop(): Promise<void> {
    await this.stopLoops();
    await Promise.all(this.watches.map((watch) => watch.stop()));
  }

  /** Stops, reads every key a last time, and throws unless all that the clients saw is right. */
  async verify(): Promise<Outcomes> {
    await this.stopLoops();
    if (this.failure) throw this.failure;
    await Promise.all(this.watches.map((watch) => watch.reachLastValue(LAST_READ_MS))).catch(
      (error: unknown) => (this.failure ??= error),
    );
    await this.stop();
    if (this.failure) throw this.failure;
    const finals = await Promise.all(
      [...this.keys].map((key) =>
        this.call(this.clients[0]!, { input: { op: 'get', key } }, LAST_READ_MS),
      ),
    );
    if (finals.some((call) => !call?.endMs)) throw new Error('the last reads did not finish');
    checkAppends(this.history, finals as KvTxnCall[]);
    const result = checkLinearizable(this.history, kvTxnModel);
    if (result.verdict === 'linearizable') return this.outcomes;
    const { verdict, partition, stuck } = result;
    throw new Error(`the history of ${partition} is ${verdict}, at ${JSON.stringify(stuck)}`);
  }

  private get watches(): RecordedWatch[] {
    return [...this.lastingWatches, ...this.setWatches];
  }

  private async stopLoops(): Promise<void> {
    this.running = false;
    await Promise.all(this.loops);
  }

  private async loop(client: KvClient): Promise<void> {
    const { restMs = 0, timeoutMs = 30_000 } = this.options;
    try {
      while (this.running) {
        const call = await this.call(client, this.nextStep(), timeoutMs);
        if (restMs > 0 || !call) await sleep(restMs);
      }
    } catch (error) {
      this.failure ??= error;
    }
  }

  private nextStep(): Step {
    const { inputs, clients, setWatches } = this;
    if (!this.options.everyRead) return inputs.plain();
    if (this.watchedSet < inputs.set) {
      const set = (this.watchedSet = inputs.set);
      const input = inputs.getAll(set % 3 === 0 ? 'list' : 'register');
      setWatches.push(this.watch(clients[set % clients.length]!, input));
      if (setWatches.length > WATCHED_SETS) void setWatches.shift()!.stop();
    }
    return inputs.withEveryRead();
  }

  private watch(client: KvClient, input: Step['input']): RecordedWatch {
    const record = (call: KvTxnCall): void => {
      this.history.push(call);
      this.watched++;
    };
    return new RecordedWatch(client, input, record, (error) => (this.failure ??= error));
  }

  /** Returns nothing for a call that the client says did not run, which is then no part of history. */
  private async call(
    client: KvClient,
    { input, prefix, ordered }: Step,
    timeoutMs: number,
  ): Promise<KvTxnCall | undefined> {
    for (const { key } of input.op === 'txn' ? input.then! : [input]) this.keys.add(key);
    const options = { timeoutMs, ...(ordered && { ordered }) };
    const startMs = performance.now();
    let call: KvTxnCall;
    try {
      const output =
        prefix === undefined
          ? await client.submit(input as OperationOf<typeof kv>, options)
          : asResultOf(input as KvTxn, await client.submit({ op: 'list', prefix }, options));
      call = { input, output, startMs, endMs: performance.now() };
      this.outcomes.acknowledged++;
      if (input.op === 'get' && typeof output === 'number') {
        this.inputs.lastSeen.set(input.key, output);
      }
    } catch (error) {
      const excused = ['timeout', 'forgotten', 'overloaded', 'closed'];
      if (!isSubmitError(error) || !excused.includes(error.reason)) throw error;
      if (error.code === 'NOT_RUN') return void this.outcomes.notRun++;
      call = { input, startMs, endMs: null };
      this.outcomes.unknown++;
    }
    this.history.push(call);
    return call;
  }
}

/** Lists are only appended to, so their last values show any write that was lost or doubled. */
export function checkAppends(history: readonly KvTxnCall[], finals: readonly KvTxnCall[]): void {
  const found = new Set<string>();
  for (const { input, output } of finals) {
    if (input.op !== 'get' || typeof output !== 'string') continue;
    for (const item of output.match(/\d+;/g) ?? []) {
      if (found.has(`${item} to ${input.key}`))
        throw new Error(`${item} is doubled in ${input.key}`);
      found.add(`${item} to ${input.key}`);
    }
  }
  for (const { input, endMs } of history) {
    if (input.op !== 'append') continue;
    const append = `${input.value} to ${input.key}`;
    if (!found.delete(append) && endMs !== null) throw new Error(`the append of ${append} is lost`);
  }
  if (found.size > 0) throw new Error(`said not to have run, but there: ${[...found].join(', ')}`);
}
