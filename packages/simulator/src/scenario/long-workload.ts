import type { Random } from '../random';
import type { SimulatedClient } from '../simulated-client';
import type { Simulation } from '../simulation';
import { FaultyClients } from './faulty-clients';
import type { Mix } from './mix';
import { Operations } from './operations';
import type { Plan } from './plan';
import type { Readers } from './readers';

const SHARED_KEYS = ['a', 'b', 'c'];
const NAMES = ['alice', 'bob', 'carol', 'dave', 'erin'];
/** The load goes on until it has done this much, and for this long after GST. */
const LEAST = { commands: 200, epochs: 24, deltas: 30 };
/** A cluster that gets nowhere is left to the liveness checker. */
const MOST_DELTAS = 300;

/** Clients that each submit one operation after another, through the faults and after them. */
export class LongWorkload {
  private readonly shared: { next(): unknown };
  private readonly faulty: FaultyClients;
  private readonly keys = new Set(SHARED_KEYS);
  private isStopped = false;

  constructor(
    private readonly random: Random,
    private readonly simulation: Simulation,
    private readonly plan: Plan,
    private readonly readers: Readers,
    mix?: Mix,
  ) {
    this.shared = mix ?? new Operations(random, SHARED_KEYS);
    this.faulty = new FaultyClients(random, simulation, SHARED_KEYS, mix);
  }

  schedule(): void {
    const { random, simulation, plan, faulty } = this;
    const sharedShare = random.pick([0.1, 0.2, 0.4]);
    for (const name of NAMES) {
      const keys = [`${name}/0`, `${name}/1`];
      for (const key of keys) this.keys.add(key);
      const own = new Operations(random, keys);
      this.work(simulation.client(name), () =>
        (random.chance(sharedShare) ? this.shared : own).next(),
      );
    }
    this.readers.schedule(SHARED_KEYS);
    this.every(12, () => faulty.misbehave());
    if (!plan.siege) this.every(40, () => faulty.fillTag());
    this.every(60, () => faulty.floodInboxes());
    const sometime = (act: () => void): void =>
      simulation.after(random.between(1, plan.gstDeltas + LEAST.deltas), act);
    for (const name of random.subset(['erin', 'mallory'])) {
      sometime(() => simulation.client('root', 'admin').revoke(name));
    }
    if (random.chance(0.2)) sometime(() => simulation.client('dave').kill());
  }

  /** Runs on from GST until the load has done enough, and stops it. */
  finish(): void {
    const { simulation } = this;
    const { executed, executedIn } = simulation.world.referee.ledger;
    const endDeltas = simulation.nowDeltas + MOST_DELTAS;
    const epochs = this.plan.siege ? 0 : LEAST.epochs;
    const isEnough = (): boolean => executed.size >= LEAST.commands && executedIn.size >= epochs;
    simulation.run(LEAST.deltas);
    simulation.runUntil(() => isEnough() || simulation.nowDeltas >= endDeltas, 2 * MOST_DELTAS);
    this.isStopped = true;
  }

  /** Its correct clients are never idle. */
  stir(): void {
    this.faulty.misbehave();
  }

  readBack(): void {
    for (const key of this.keys) {
      const reader = `reader-${key.split('/')[0]}`;
      this.readers.submit(this.simulation.client(reader), { op: 'get', key });
    }
  }

  private every(meanDeltas: number, act: () => void): void {
    this.simulation.after(this.random.between(0, 2 * meanDeltas), () => {
      if (this.isStopped) return;
      act();
      this.every(meanDeltas, act);
    });
  }

  /** Some operations have an idempotency key, and are repeated within its span or after it. */
  private work(client: SimulatedClient, draw: () => unknown): void {
    const { random, simulation } = this;
    const keyed: { input: unknown; idempotencyKey?: string }[] = [];
    const choose = (): (typeof keyed)[number] => {
      if (keyed.length > 0 && random.chance(0.1)) return random.pick(keyed.slice(-3));
      if (random.chance(0.85)) return { input: draw() };
      keyed.push({ input: draw(), idempotencyKey: `${keyed.length}` });
      return keyed.at(-1)!;
    };
    const submit = (): void => {
      if (this.isStopped || !client.alive) return;
      const { input, idempotencyKey } = choose();
      const timeoutMs = random.chance(0.02)
        ? random.between(1, 10) * simulation.cluster.deltaMs
        : undefined;
      this.readers.submit(client, input, { idempotencyKey, timeoutMs, done });
    };
    const done = (): void => simulation.after(random.between(0, 2), submit);
    done();
  }
}
