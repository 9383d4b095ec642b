import type { Call, Model } from './history';

export interface Partition<Input, Output> {
  readonly names: string[];
  readonly calls: Set<Call<Input, Output>>;
}

/** Sorts calls into groups that are independent. A call that spans two groups joins them. */
export class Partitions<Input, Output> {
  readonly all = new Set<Partition<Input, Output>>();
  private readonly byName = new Map<string, Partition<Input, Output>>();

  constructor(private readonly model: Omit<Model<unknown, Input, Output>, 'specify'>) {}

  /** The partition in which a call belongs. The caller puts it there. */
  of({ input }: Call<Input, Output>): Partition<Input, Output> {
    const { model } = this;
    const [first = '', ...others] = model.partitions?.(input) ?? [model.partition?.(input) ?? ''];
    return others.reduce((joined, name) => this.join(joined, this.named(name)), this.named(first));
  }

  private named(name: string): Partition<Input, Output> {
    const partition = this.byName.get(name) ?? { names: [name], calls: new Set() };
    this.byName.set(name, partition);
    this.all.add(partition);
    return partition;
  }

  private join(a: Partition<Input, Output>, b: Partition<Input, Output>): Partition<Input, Output> {
    if (a === b) return a;
    if (a.names.length < b.names.length) return this.join(b, a);
    for (const name of b.names) {
      a.names.push(name);
      this.byName.set(name, a);
    }
    for (const call of b.calls) a.calls.add(call);
    this.all.delete(b);
    return a;
  }
}
