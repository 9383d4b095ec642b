import { checkWatchers } from '../checkers/watching';
import type { MixedInput } from '../linearizability/plain-model';
import type { Random } from '../random';
import type { SimulatedClient, SubmitOptions } from '../simulated-client';
import type { SimulatedWatcher } from '../simulated-watcher';
import type { Simulation } from '../simulation';
import { FaultyReaders } from './faulty-readers';
import { COUNTERS, PREFIXES, TEXTS } from './mix';
import type { Plan } from './plan';

/** The client that reads what others have just written. */
export const CHASER = 'rita';

const isRead = ({ op }: MixedInput): boolean => op === 'get' || op === 'list';

/**
 * Decides which of a workload's reads go directly, and adds reads and watchers of its own. If the
 * plan has no `reads`, every operation is a command.
 */
export class Readers {
  private keys: readonly string[] = [];
  private readonly watchers: SimulatedWatcher[] = [];
  private isStopped = false;

  constructor(
    private readonly random: Random,
    private readonly simulation: Simulation,
    private readonly plan: Plan,
  ) {}

  /** `shared` are the keys that the workload's clients meet on. */
  schedule(shared: readonly string[]): void {
    const { random, simulation, plan } = this;
    if (!plan.reads) return;
    this.keys = plan.mix ? [...new Set([...COUNTERS, ...TEXTS])] : shared;
    simulation.client(CHASER);
    const sometime = (act: () => void): void =>
      simulation.after(random.between(0, plan.gstDeltas), act);
    for (let count = plan.reads.watchers; count > 0; count--) sometime(() => this.watch());
    const faulty = new FaultyReaders(random, simulation, () => this.draw());
    for (let count = random.pick(plan.long ? [20] : [0, 1, 3]); count > 0; count--) {
      sometime(() => faulty.misbehave());
    }
    // A replica that has just started is the likeliest to have forgotten a vote.
    simulation.world.listeners.push((replica, event) => {
      if (event.type !== 'fault' || event.what !== 'starts again') return;
      simulation.after(random.between(0, 1) ** 2, () => faulty.probe(replica, this.keys));
    });
  }

  /** A stale answer shows only if its read began after a write had ended, so some reads chase one. */
  submit(client: SimulatedClient, input: unknown, options: SubmitOptions = {}): void {
    const { random, plan } = this;
    if (!plan.reads) return void client.submit(input, options);
    const isChased = !isRead(input as MixedInput) && random.chance(plan.long ? 0.1 : 0.3);
    const done = (): void => {
      if (isChased) this.chase(input as MixedInput);
      options.done?.();
    };
    client.submit(input, { ...options, direct: random.chance(plan.reads.directShare), done });
  }

  /** Once the clients have their answers, checks that the watchers catch up, and stops them. */
  finish(limitDeltas: number): void {
    const { simulation, watchers } = this;
    if (watchers.length > 0) {
      const clients = [...simulation.clients.values()];
      simulation.runUntil(() => clients.every(({ pending }) => pending === 0), limitDeltas);
      checkWatchers(simulation, watchers, simulation.client(CHASER), limitDeltas);
    }
    for (const watcher of watchers) watcher.stop();
    this.isStopped = true;
  }

  private chase(write: MixedInput): void {
    const { random, simulation, plan } = this;
    if (this.isStopped) return;
    const key = 'key' in write ? write.key : random.pick(this.keys);
    const op = plan.mix && random.chance(0.4) ? 'dated' : 'get';
    const input = random.chance(0.5) ? { op, key } : this.draw();
    simulation.client(CHASER).submit(input, { direct: true });
  }

  private watch(): void {
    const { random, simulation, plan } = this;
    // In a long run `dave` may die, and `erin` may be revoked.
    const name = random.pick(plan.long ? [CHASER, 'alice', 'dave', 'erin'] : [CHASER, 'alice']);
    const client = simulation.client(name);
    if (!client.alive) return;
    const slowestMs = random.pick([0, 0, 3]) * simulation.cluster.deltaMs;
    const watcher = client.watch(this.draw(), { busyMs: () => random.between(0, slowestMs) });
    this.watchers.push(watcher);
    if (random.chance(0.1)) simulation.after(random.between(0, 5), () => watcher.stop());
  }

  /** A read of one key, of several, or of a prefix. */
  private draw(): MixedInput {
    const { random, keys, plan } = this;
    if (plan.mix && random.chance(0.5)) {
      const prefix = random.pick(PREFIXES);
      return { op: 'list', prefix, limit: random.pick([1, 8]), reverse: random.chance(0.3) };
    }
    if (keys.length === 1 || random.chance(0.3)) return { op: 'get', key: random.pick(keys) };
    return { op: 'txn', then: keys.map((key) => ({ op: 'get', key })) };
  }
}
