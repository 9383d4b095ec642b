import { ALL_REPLICAS, digestOf, encodeContent, commandOf, requestId, tagOf } from '@fastbft/wire';
import type { Message } from '../message';
import type { Liar, Tactic } from './liar';

/** Answers a client at once: with another command's results, or that its own will never run. */
export function falseAnswers(liar: Liar): Tactic {
  const { random } = liar;
  const results: Uint8Array[] = [new Uint8Array()];
  return {
    rewrite: { Reply: () => ({ results: random.pick(results) }) },
    overhear(message) {
      if (message.is('Reply')) results.push(message.body.results);
      if (!message.is('Request')) return;
      const about = { instance: message.instance!, to: message.from };
      const noop = {
        type: 'Vote',
        instance: about.instance,
        view: 1,
        body: { value: null },
      } as const;
      liar.maybe(0.8, () =>
        random.pick([
          () => liar.say({ ...about, type: 'Reply', body: { results: random.pick(results) } }),
          () => liar.say({ ...about, type: 'Void', body: {} }),
          () => liar.say({ ...about, type: 'Forgotten', body: {} }),
          () => liar.say({ ...about, type: 'Refusal', body: { reason: 'closed' } }),
          () => liar.say({ ...about, type: 'Commit', body: { votes: liar.signByAll(() => noop) } }),
        ])(),
      );
    },
  };
}

/** Passes on requests that their clients never signed, and votes in others' names. */
export function forge(liar: Liar): Tactic {
  const { random, simulation, cluster } = liar;
  const { world } = simulation;
  const forgeRequest = ({ instance, body, from }: Message<'Request'>): void => {
    const content = encodeContent({ ...commandOf(instance!, body)!, nonce: `${random.next()}` });
    const { name, role } = body.credential;
    const id = requestId(cluster, name, tagOf(instance!), 0, digestOf(content), role);
    const request = { ...body, content, attempt: 0, proof: [] };
    const draft = { type: 'Request', to: ALL_REPLICAS, instance: id, body: request } as const;
    const forged = world.sign(liar.id, draft, from, cluster);
    if (random.chance(0.5)) liar.send(forged);
    else liar.say({ type: 'Forward', instance: id, body: { request: forged.bytes } });
  };
  return {
    overhear(message) {
      if (message.is('Request')) liar.maybe(0.3, () => forgeRequest(message));
      if (!message.is('FastVote')) return;
      const instance = message.instance!;
      liar.maybe(0.1, () => {
        const body = liar.falseDependencies(instance);
        const draft = { type: 'FastVote', to: ALL_REPLICAS, instance, body } as const;
        liar.send(world.sign(liar.id, draft, message.from, cluster));
      });
    },
  };
}

/** Does what a bad broker can: replays messages much later, some with a bit flipped. */
export function replay(liar: Liar): Tactic {
  const { random, simulation } = liar;
  return {
    overhear({ type, subject, bytes }) {
      if (!random.chance(type === 'Request' ? 0.5 : 0.03)) return;
      simulation.after(random.between(0, 30), () => {
        const copy = Buffer.from(bytes);
        if (random.chance(0.2)) copy[random.integer(0, copy.length - 1)]! ^= 1;
        liar.send(simulation.world.messageOf(liar.id, subject, copy));
      });
    },
  };
}
