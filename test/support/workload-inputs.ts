import type { KvInput, KvTxn, Random } from '@fastbft/simulator';

/** The clients move to fresh keys this often, which keeps values short and the check quick. */
const OPERATIONS_PER_KEY_SET = 400;
const KEYS_PER_KIND = 3;

type Kind = 'list' | 'register';

export interface Step {
  /** As the history has it. */
  readonly input: KvInput | KvTxn;
  /** It is sent as a `list` of this prefix, under which are just the keys that `input` gets. */
  readonly prefix?: string;
  readonly ordered?: boolean;
}

/** Draws a workload's operations. */
export class Inputs {
  /** What a get last saw in each register, so that some swaps succeed. */
  readonly lastSeen = new Map<string, unknown>();
  /** The one key that is in use from start to end. */
  readonly lastingKey: string;
  private drawn = 0;

  constructor(
    private readonly random: Random,
    private readonly prefix: string,
  ) {
    this.lastingKey = `lasting/${prefix}`;
  }

  /** The number of the set of keys that is in use. */
  get set(): number {
    return Math.floor(this.drawn / OPERATIONS_PER_KEY_SET);
  }

  getAll(kind: Kind): KvTxn {
    return { op: 'txn', then: this.keysOf(kind).map((key) => ({ op: 'get', key })) };
  }

  /** An operation on one key, which a client of any release can send. */
  plain(): Step {
    const { random } = this;
    const roll = random.next();
    const key = random.pick(this.keysOf(roll < 0.55 ? 'list' : 'register'));
    const value = this.drawn++;
    if (roll < 0.35) return { input: { op: 'append', key, value: `${value};` } };
    if (roll < 0.7) return { input: { op: 'get', key } };
    if (roll < 0.82) return { input: { op: 'put', key, value } };
    if (roll < 0.85) return { input: { op: 'delete', key } };
    return { input: { op: 'cas', key, expect: this.lastSeen.get(key) ?? null, value } };
  }

  /** Also reads of several keys, ordered reads, and writes that a torn read would split. */
  withEveryRead(): Step {
    const { random } = this;
    const roll = random.next();
    const ordered = random.chance(0.2);
    if (roll < 0.75) return { ...this.plain(), ordered };
    const kind = random.pick(['list', 'register'] as const);
    if (roll < 0.85) return { input: this.getAll(kind), ordered };
    if (roll < 0.92) return { input: this.getAll(kind), prefix: this.folderOf(kind), ordered };
    const keys = random.shuffled(this.keysOf('register')).slice(0, 2);
    const value = this.drawn++;
    if (roll < 0.96) return { input: { op: 'put', key: this.lastingKey, value } };
    return { input: { op: 'txn', then: keys.map((key) => ({ op: 'put', key, value })) } };
  }

  private folderOf(kind: Kind): string {
    return `${kind}/${this.prefix}${this.set}/`;
  }

  private keysOf(kind: Kind): string[] {
    return Array.from({ length: KEYS_PER_KIND }, (_, at) => `${this.folderOf(kind)}${at + 1}`);
  }
}

/** A page of keys, as the result of the gets that it stands for. */
export function asResultOf({ then = [] }: KvTxn, page: readonly [string, unknown][]): unknown {
  const stray = page.find(([listed]) => !then.some(({ key }) => key === listed));
  if (stray) throw new Error(`a list has the key ${stray[0]}, which nobody wrote`);
  const values = new Map(page);
  return { succeeded: true, results: then.map(({ key }) => values.get(key) ?? null) };
}
