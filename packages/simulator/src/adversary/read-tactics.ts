import { clientOf, digestOf } from '@fastbft/wire';
import type { Body } from '@fastbft/wire';
import type { Message } from '../message';
import type { Liar, Tactic } from './liar';

type Answer = Body<'ReadReply'>['answers'][number];

const clientOfReply = ({ addressee }: Message): string => clientOf(addressee)!;

/** Gives false digests, false outcomes and old answers, or declines, or says nothing. */
export function falseReads({ random }: Liar): Tactic {
  const old: Answer[] = [[0, '', new Uint8Array()]];
  const lies: ((truth: Answer) => Answer)[] = [
    ([at, , outcome]) => [at, random.pick(['', digestOf(`${random.next()}`)]), outcome],
    ([at, seen]) => [at, seen, random.pick(old)[2]],
    ([at]) => {
      const [, seen, outcome] = random.pick(old);
      return [at, seen, outcome];
    },
    ([, seen, outcome]) => [random.integer(0, 3), seen, outcome],
  ];
  return {
    rewrite: {
      ReadReply({ body: { answers, declined } }) {
        if (random.chance(0.2)) return null;
        if (random.chance(0.2)) return { answers: [], declined: [0, 1, 2] };
        return { answers: answers.map(random.pick(lies)), declined };
      },
    },
    overhear(message) {
      if (message.is('ReadReply')) old.push(...message.body.answers);
    },
  };
}

/**
 * Agrees at once, and several times over, with the first correct replica to answer. That is the
 * likeliest to have missed a write, since those that know of one wait for it.
 */
export function sideWithStale(liar: Liar): Tactic {
  return {
    rewrite: { ReadReply: () => null },
    overhear(message) {
      if (!message.is('ReadReply') || message.body.answers.length === 0) return;
      const { instance, body } = message;
      const answered = liar.recall('ReadReply', instance).find((one) => one.body.answers[0]);
      if (answered !== message) return;
      const reply = liar.sign({
        type: 'ReadReply',
        instance: instance!,
        to: clientOfReply(message),
        body,
      });
      for (let copies = liar.random.pick([1, 1, 3]); copies > 0; copies--) liar.send(reply);
    },
  };
}

/** Meets a read with the answers to an earlier one: as their senders signed them, and as its own. */
export function replayReads(liar: Liar): Tactic {
  const { random, simulation } = liar;
  const earlier = new Map<string, Message<'Read'>[]>();
  return {
    overhear(message) {
      if (!message.is('Read') || liar.recall('Read', message.instance)[0] !== message) return;
      const { instance, from } = message;
      const reads = earlier.get(`${from}`) ?? [];
      earlier.set(`${from}`, [...reads.slice(-2), message]);
      if (reads.length === 0 || random.chance(0.5)) return;
      const replies = liar.recall('ReadReply', random.pick(reads).instance);
      for (const { subject, bytes, instance: old } of replies) {
        const renamed = random.chance(0.5) ? subject.replace(old!, instance!) : subject;
        liar.send(simulation.world.messageOf(liar.id, renamed, bytes));
      }
      const body = replies[0]?.body;
      if (body) liar.say({ type: 'ReadReply', instance: instance!, to: from, body });
    },
  };
}

/** Withholds its hints, and sends others when nothing has changed. */
export function falseHints(liar: Liar): Tactic {
  return {
    rewrite: { Hint: () => null },
    overhear(message) {
      if (!message.is('Read') || !message.isWellFormed || !message.body.watched.length) return;
      const body = { positions: [...message.body.watched, liar.random.integer(0, 255)] };
      const hint = { type: 'Hint', instance: message.instance!, to: message.from, body } as const;
      liar.maybe(0.5, () => liar.say(hint));
    },
  };
}
