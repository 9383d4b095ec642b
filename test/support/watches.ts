import { isDeepStrictEqual } from 'node:util';
import type { Client } from '@fastbft/connect';
import type { OperationOf, kv } from '@fastbft/machine';
import type { KvTxnCall, KvTxnInput } from '@fastbft/simulator';
import { messageOf } from '@fastbft/wire';
import { until } from './processes';

/** A live query. Each result is a read that began when it was asked for, and is recorded as one. */
export class RecordedWatch {
  private readonly stopping = new AbortController();
  private readonly operation: OperationOf<typeof kv>;
  private readonly ended: Promise<void>;
  private last: KvTxnCall | undefined;

  constructor(
    private readonly client: Client<typeof kv>,
    private readonly input: KvTxnInput,
    onResult: (call: KvTxnCall) => void,
    onFailure: (error: unknown) => void,
  ) {
    this.operation = input as OperationOf<typeof kv>;
    this.ended = this.follow(onResult).catch(onFailure);
  }

  /** Asks afresh each time, since a write whose outcome is unknown may still run. */
  async reachLastValue(timeoutMs: number): Promise<void> {
    const isCurrent = async (): Promise<boolean> => {
      const value = await this.client.submit(this.operation, { ordered: true, timeoutMs });
      return isDeepStrictEqual(this.last?.output, value);
    };
    await until(isCurrent, timeoutMs).catch((cause: unknown) => {
      const where = JSON.stringify(this.last ?? this.input);
      throw new Error(`a watcher stayed at ${where}: ${messageOf(cause)}`, { cause });
    });
  }

  stop(): Promise<void> {
    this.stopping.abort();
    return this.ended;
  }

  private async follow(onResult: (call: KvTxnCall) => void): Promise<void> {
    const options = { signal: this.stopping.signal, timeoutMs: Infinity };
    let startMs = performance.now();
    for await (const output of this.client.watch(this.operation, options)) {
      if (this.last && isDeepStrictEqual(this.last.output, output)) {
        throw new Error(`a watcher repeated ${JSON.stringify(this.last)}`);
      }
      this.last = { input: this.input, output, startMs, endMs: performance.now() };
      onResult(this.last);
      startMs = performance.now();
    }
  }
}
