import { ALL_REPLICAS, digestOf, requestId, tagOf } from '@fastbft/wire';
import type { HandmadeRequest } from '../handmade';
import type { KvInput } from '../linearizability';
import type { Message } from '../message';
import type { Random } from '../random';
import type { SimulatedClient } from '../simulated-client';
import type { Simulation } from '../simulation';
import type { Plan } from './plan';

const OPERATIONS = ['append', 'append', 'append', 'get', 'get', 'put', 'cas', 'delete'] as const;

/** Correct and faulty clients, on so few keys that they keep meeting. */
export class Workload {
  readonly keys: readonly string[];
  private readonly written: (string | null)[] = [null];

  constructor(
    private readonly random: Random,
    private readonly simulation: Simulation,
    private readonly plan: Plan,
  ) {
    this.keys = ['a', 'b', 'c'].slice(0, random.pick([1, 1, 2, 3]));
  }

  /** Operations come in bursts, since only those that are sent together can split the votes. */
  schedule(): void {
    const { random, simulation, plan } = this;
    const isLong = plan.theme === 'epochs';
    const names = ['alice', 'bob', 'carol'].slice(0, random.integer(isLong ? 1 : 2, 3));
    const clients = names.map((name) => simulation.client(name));
    const faultyShare = random.pick([0, 0.5, 1]);
    for (let bursts = isLong ? random.integer(2, 5) : random.integer(1, 2); bursts > 0; bursts--) {
      simulation.after(random.between(1, plan.gstDeltas * (isLong ? 1 : 0.5)), () => {
        for (const client of random.subset(clients, isLong ? 0.8 : 0.95)) this.submit(client, 1);
        if (random.chance(faultyShare)) this.misbehave();
      });
    }
    if (random.chance(0.1)) {
      simulation.after(random.between(1, plan.gstDeltas), () => random.pick(clients).kill());
    }
  }

  /** Reads every key, so that any write that was lost or doubled shows in the history. */
  readBack(): void {
    for (const key of this.keys) this.simulation.client('reader').submit({ op: 'get', key });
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
    client.submit(this.operation(), { timeoutMs, done });
    if (random.chance(0.25)) client.submit(this.operation());
  }

  private operation(): KvInput {
    const { random, written } = this;
    const op = random.pick(OPERATIONS);
    const key = random.chance(0.5) ? this.keys[0]! : random.pick(this.keys);
    if (op === 'get' || op === 'delete') return { op, key };
    const expect = random.pick(written.slice(-3));
    const value = `${written.length},`;
    written.push(value);
    return op === 'cas' ? { op, key, expect, value } : { op, key, value };
  }

  /** A client that sends to only some replicas, with any tag, and perhaps with false keys. */
  private misbehave(): void {
    const { random, simulation, keys } = this;
    const opened = random.pick(simulation.correct).eventsOf('opened').at(-1)?.tag ?? 1;
    const writes = random.subset(keys, 0.7);
    const request = simulation.request({
      client: 'mallory',
      tag: Math.max(1, opened + random.pick([0, 0, 0, 0, -1, 1])),
      writes,
      reads: keys.filter((key) => !writes.includes(key)),
      falseKey: writes.length > 0 && random.chance(0.15) ? 'elsewhere' : undefined,
    });
    this.sendToSome(request.message);
    if (random.chance(0.3))
      simulation.after(random.between(0, 15), () => this.sendToSome(request.message));
    if (random.chance(0.2)) simulation.after(random.between(0, 5), () => this.resubmit(request));
  }

  /** A second attempt whose only proof that the first is dead is the Byzantine replicas' word. */
  private resubmit({ id, message }: HandmadeRequest): void {
    const { simulation, plan } = this;
    const { credential, content } = message.body;
    const proof = plan.byzantine.map(
      (liar) => simulation.sign(liar.id, { type: 'Void', instance: id, body: {} }).bytes,
    );
    const { name, role } = credential;
    const instance = requestId(simulation.cluster, name, tagOf(id), 1, digestOf(content), role);
    const body = { credential, content, attempt: 1, proof };
    const second = simulation.world.sign(name, {
      type: 'Request',
      to: ALL_REPLICAS,
      instance,
      body,
    });
    simulation.world.referee.onRequest(second as Message<'Request'>);
    simulation.world.network.send(second);
  }

  private sendToSome({ from, subject, bytes }: Message): void {
    const { world, cluster } = this.simulation;
    const some: unknown[] = this.random.subset(cluster.replicaIds, this.random.between(0.2, 1));
    world.network.send(world.messageOf(from, subject, bytes), (who) => some.includes(who));
  }
}
