import { INBOX_LIMITS } from '@fastbft/actors';
import { ALL_REPLICAS, digestOf, requestId, tagOf } from '@fastbft/wire';
import type { HandmadeRequest } from '../handmade';
import type { Message } from '../message';
import type { Random } from '../random';
import type { Simulation } from '../simulation';
import type { Mix } from './mix';

/** What clients with real credentials can do wrong. */
export class FaultyClients {
  constructor(
    private readonly random: Random,
    private readonly simulation: Simulation,
    private readonly keys: readonly string[],
    private readonly mix?: Mix,
  ) {}

  /** A client that sends to only some replicas, with any tag, and perhaps with false keys or times. */
  misbehave(): void {
    const { random, simulation, keys } = this;
    const opened = random.pick(simulation.correct).openTag;
    const writes = random.subset(keys, 0.7);
    const tag = Math.max(1, opened + random.pick([0, 0, 0, 0, -1, 1]));
    const request =
      this.mix?.cheat('mallory', tag) ??
      simulation.request({
        client: 'mallory',
        tag,
        writes,
        reads: keys.filter((key) => !writes.includes(key)),
        falseKey: writes.length > 0 && random.chance(0.15) ? 'elsewhere' : undefined,
      });
    this.sendToSome(request.message);
    if (random.chance(0.3))
      simulation.after(random.between(0, 15), () => this.sendToSome(request.message));
    if (random.chance(0.2)) simulation.after(random.between(0, 5), () => this.resubmit(request));
  }

  /** One to three names each send more than their share of the commands, keys or bytes of a tag. */
  fillTag(): void {
    const { random, simulation } = this;
    const { epoch } = simulation.world.lineage.first;
    const tag = random.pick(simulation.correct).openTag;
    const cap = random.pick(['commands', 'keys', 'bytes'] as const);
    const count = cap === 'commands' ? epoch.commands / 2 + 1 : 3;
    const width = cap === 'keys' ? Math.ceil(epoch.keys / 5) : 1;
    const label = 'x'.repeat(cap === 'bytes' ? epoch.bytes / 5 : 1);
    for (let name = random.pick([1, 1, 3]); name > 0; name--) {
      const client = `hog${name}`;
      for (let at = 0; at < count; at++) {
        const writes = Array.from({ length: width }, (_, key) => `${name}.${at}.${key}`);
        const operations = writes.map((key) => ({ op: 'put', key, value: label }));
        simulation.world.network.send(simulation.request({ client, tag, operations }).message);
      }
    }
  }

  /** Copies of one request, all at once, and more than a client's share of an inbox. */
  floodInboxes(): void {
    const { random, simulation } = this;
    const { id, openTag } = random.pick(simulation.correct);
    const { message } = simulation.request({ client: 'flood', tag: openTag, writes: ['flood'] });
    const { perClient } = simulation.world.options.inboxLimits ?? INBOX_LIMITS;
    for (let copy = 0; copy <= perClient.messages; copy++)
      simulation.world.network.inject(message, [id]);
  }

  /** A second attempt whose only proof that the first is dead is the Byzantine replicas' word. */
  private resubmit({ id, message }: HandmadeRequest): void {
    const { simulation } = this;
    const { credential, content } = message.body;
    const proof = simulation.replicas
      .filter(({ correct }) => !correct)
      .map((liar) => simulation.sign(liar.id, { type: 'Void', instance: id, body: {} }).bytes);
    const { name, role } = credential;
    const instance = requestId(message.cluster!, name, tagOf(id), 1, digestOf(content), role);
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
    const { world, replicas } = this.simulation;
    const some: unknown[] = this.random.subset(
      replicas.map(({ id }) => id),
      this.random.between(0.2, 1),
    );
    world.network.send(world.messageOf(from, subject, bytes), (who) => some.includes(who));
  }
}
