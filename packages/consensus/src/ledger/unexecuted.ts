import type { Instance } from './instance';

/** The known commands that have yet to run, with a count for each client name. */
export class Unexecuted {
  private readonly instances = new Set<Instance>();
  private readonly byClient = new Map<string, number>();

  [Symbol.iterator](): Iterator<Instance> {
    return this.instances.values();
  }

  countOf(client: string): number {
    return this.byClient.get(client) ?? 0;
  }

  add(x: Instance): void {
    if (this.instances.has(x)) return;
    this.instances.add(x);
    this.count(x, 1);
  }

  /** Returns whether it was here. */
  delete(x: Instance): boolean {
    const wasHere = this.instances.delete(x);
    if (wasHere) this.count(x, -1);
    return wasHere;
  }

  private count({ request }: Instance, change: 1 | -1): void {
    const { client } = request!.command;
    const count = this.countOf(client) + change;
    if (count === 0) this.byClient.delete(client);
    else this.byClient.set(client, count);
  }
}
