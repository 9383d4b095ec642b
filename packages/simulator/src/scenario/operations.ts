import type { KvInput, KvTxn } from '../linearizability';
import type { Random } from '../random';

const OPERATIONS = ['append', 'append', 'append', 'get', 'get', 'put', 'cas', 'delete'] as const;

/** Draws operations on a few keys. No two write the same value, so each read tells much. */
export class Operations {
  private readonly written: (string | null)[] = [null];

  constructor(
    private readonly random: Random,
    private readonly keys: readonly string[],
  ) {}

  next(): KvInput | KvTxn {
    const { random, keys } = this;
    if (keys.length > 1 && random.chance(0.25)) return this.txn();
    return this.on(random.chance(0.5) ? keys[0]! : random.pick(keys));
  }

  private txn(): KvTxn {
    const { random, keys } = this;
    return {
      op: 'txn',
      if: random.subset(keys, 0.2).map((key) => ({ key, expect: this.recent() })),
      then: random.subset(keys, 0.8).map((key) => this.on(key)),
      else: random.subset(keys, 0.5).map((key) => this.on(key)),
    };
  }

  private on(key: string): KvInput {
    const op = this.random.pick(OPERATIONS);
    if (op === 'get' || op === 'delete') return { op, key };
    const expect = this.recent();
    const value = `${this.written.length},`;
    this.written.push(value);
    return op === 'cas' ? { op, key, expect, value } : { op, key, value };
  }

  private recent(): string | null {
    return this.random.pick(this.written.slice(-3));
  }
}
