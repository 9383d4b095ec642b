import { setTimeout as sleep } from 'node:timers/promises';
import { isSubmitError } from '@fastbft/client';
import type { Client } from '@fastbft/connect';
import type { OperationOf, kv } from '@fastbft/machine';
import { Random, checkLinearizable, kvModel } from '@fastbft/simulator';
import type { KvCall, KvInput } from '@fastbft/simulator';
import { until } from './processes';

type KvClient = Client<typeof kv>;

export interface WorkloadOptions {
  readonly seed?: number;
  /** Keeps its keys apart from those of an earlier workload on the same cluster. */
  readonly prefix?: string;
  readonly loopsPerClient?: number;
  /** A rest between a loop's operations, which leaves the machine some room. */
  readonly restMs?: number;
  readonly timeoutMs?: number;
}

export interface Outcomes {
  acknowledged: number;
  notRun: number;
  unknown: number;
}

/** The clients move to fresh keys this often, which keeps values short and the check quick. */
const OPERATIONS_PER_KEY_SET = 400;
const KEYS_PER_KIND = 3;

/** Concurrent clients on shared keys, with a record of all that they saw. */
export class Workload {
  readonly outcomes: Outcomes = { acknowledged: 0, notRun: 0, unknown: 0 };
  readonly history: KvCall[] = [];
  private readonly keys = new Set<string>();
  private readonly lastSeen = new Map<string, unknown>();
  private readonly random: Random;
  private readonly loops: Promise<void>[];
  private started = 0;
  private running = true;
  private failure: unknown;

  constructor(
    private readonly clients: readonly KvClient[],
    private readonly options: WorkloadOptions = {},
  ) {
    this.random = new Random(options.seed ?? 1);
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
    this.running = false;
    await Promise.all(this.loops);
  }

  /** Stops, reads every key a last time, and throws unless all that the clients saw is right. */
  async verify(): Promise<Outcomes> {
    await this.stop();
    if (this.failure) throw this.failure;
    const finals = await Promise.all(
      [...this.keys].map((key) => this.call(this.clients[0]!, { op: 'get', key }, 90_000)),
    );
    if (finals.some((call) => !call?.endMs)) throw new Error('the last reads did not finish');
    checkAppends(this.history, finals as KvCall[]);
    const result = checkLinearizable(this.history, kvModel);
    if (result.verdict === 'linearizable') return this.outcomes;
    const { verdict, partition, stuck } = result;
    throw new Error(`the history of ${partition} is ${verdict}, at ${JSON.stringify(stuck)}`);
  }

  private async loop(client: KvClient): Promise<void> {
    const { restMs = 0, timeoutMs = 30_000 } = this.options;
    try {
      while (this.running) {
        const call = await this.call(client, this.nextInput(), timeoutMs);
        if (restMs > 0 || !call) await sleep(restMs);
      }
    } catch (error) {
      this.failure ??= error;
    }
  }

  private nextInput(): KvInput {
    const { random } = this;
    const serial = this.started++;
    const set = Math.floor(serial / OPERATIONS_PER_KEY_SET);
    const name = `${this.options.prefix ?? ''}${set}/${random.integer(1, KEYS_PER_KIND)}`;
    const roll = random.next();
    if (roll < 0.35) return { op: 'append', key: `list/${name}`, value: `${serial};` };
    if (roll < 0.55) return { op: 'get', key: `list/${name}` };
    const key = `register/${name}`;
    if (roll < 0.7) return { op: 'get', key };
    if (roll < 0.82) return { op: 'put', key, value: serial };
    if (roll < 0.85) return { op: 'delete', key };
    return { op: 'cas', key, expect: this.lastSeen.get(key) ?? null, value: serial };
  }

  /** Returns nothing for a call that the client says did not run, which is then no part of history. */
  private async call(
    client: KvClient,
    input: KvInput,
    timeoutMs: number,
  ): Promise<KvCall | undefined> {
    this.keys.add(input.key);
    const startMs = performance.now();
    let call: KvCall;
    try {
      const output = await client.submit(input as OperationOf<typeof kv>, { timeoutMs });
      call = { input, output, startMs, endMs: performance.now() };
      this.outcomes.acknowledged++;
      if (input.op === 'get' && typeof output === 'number') this.lastSeen.set(input.key, output);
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
export function checkAppends(history: readonly KvCall[], finals: readonly KvCall[]): void {
  const found = new Set<string>();
  for (const { input, output } of finals.filter(({ output }) => typeof output === 'string')) {
    for (const item of (output as string).match(/\d+;/g) ?? []) {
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
