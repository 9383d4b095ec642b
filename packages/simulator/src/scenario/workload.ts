import type { Random } from '../random';
import type { SimulatedClient } from '../simulated-client';
import type { Simulation } from '../simulation';
import { FaultyClients } from './faulty-clients';
import type { Mix } from './mix';
import { Operations } from './operations';
import type { Plan } from './plan';
import type { Readers } from './readers';

/** Correct and faulty clients, on so few keys that they keep meeting. */
export class Workload {
  readonly keys: readonly string[];
  private readonly operations: { next(): unknown };
  private readonly faulty: FaultyClients;

  constructor(
    private readonly random: Random,
    private readonly simulation: Simulation,
    private readonly plan: Plan,
    private readonly readers: Readers,
    mix?: Mix,
  ) {
    this.keys = ['a', 'b', 'c'].slice(0, random.pick([1, 1, 2, 3]));
    this.operations = mix ?? new Operations(random, this.keys);
    this.faulty = new FaultyClients(random, simulation, this.keys, mix);
  }

  /** Operations come in bursts, since only those that are sent together can split the votes. */
  schedule(): void {
    const { random, simulation, plan } = this;
    const isLong = plan.theme === 'epochs';
    const names = ['alice', 'bob', 'carol'].slice(0, random.integer(isLong ? 1 : 2, 3));
    const clients = names.map((name) => simulation.client(name));
    this.readers.schedule(this.keys);
    const faultyShare = random.pick([0, 0.5, 1]);
    for (let bursts = isLong ? random.integer(2, 5) : random.integer(1, 2); bursts > 0; bursts--) {
      simulation.after(random.between(1, plan.gstDeltas * (isLong ? 1 : 0.5)), () => {
        for (const client of random.subset(clients, isLong ? 0.8 : 0.95)) this.submit(client, 1);
        if (random.chance(faultyShare)) this.faulty.misbehave();
      });
    }
    if (random.chance(0.1)) {
      simulation.after(random.between(1, plan.gstDeltas), () => random.pick(clients).kill());
    }
  }

  /** One more operation now, from a correct client or a faulty one. */
  stir(): void {
    const { random, simulation } = this;
    if (random.chance(0.2)) this.faulty.misbehave();
    else this.submit(simulation.client(random.pick(['alice', 'bob'])), 1);
  }

  /** Reads every key, so that any write that was lost or doubled shows in the history. */
  readBack(): void {
    for (const key of this.keys)
      this.readers.submit(this.simulation.client('reader'), { op: 'get', key });
  }

  private submit(client: SimulatedClient, followUps: number): void {
    if (!client.alive) return;
    const { random, simulation } = this;
    const timeoutMs = random.chance(0.1)
      ? random.between(1, 10) * simulation.cluster.deltaMs
      : undefined;
    // Writing again on the first f+1 replies makes two encodings of one set meet.
    const again = followUps > 0 && random.chance(0.3);
    const done = again ? () => this.submit(client, followUps - 1) : undefined;
    this.readers.submit(client, this.operations.next(), { timeoutMs, done });
    if (random.chance(0.25)) this.readers.submit(client, this.operations.next());
  }
}
