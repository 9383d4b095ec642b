import type { Instance } from './instance';

/** The instances without an outcome: commands whose request is here, and closes that have begun. */
export class Unfinished {
  private readonly instances = new Set<Instance>();
  private readonly byClient = new Map<string, number>();

  get size(): number {
    return this.instances.size;
  }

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

  delete(x: Instance): void {
    if (this.instances.delete(x)) this.count(x, -1);
  }

  private count({ request }: Instance, change: 1 | -1): void {
    if (!request) return;
    const { client } = request.command;
    const count = this.countOf(client) + change;
    if (count === 0) this.byClient.delete(client);
    else this.byClient.set(client, count);
  }
}
