import { asTag, bodySchemas } from '@fastbft/wire';
import type { Message } from '../message';
import type { SiegeTactic } from './tactic';
import type { Traitor } from './traitor';

// A faulty replica that looks alive, and wastes the others' time.

const withhold = (): void => undefined;

const asCoordinator = (act: (message: Message) => void): SiegeTactic => ({
  intercept: { Validate: act, Propose: act },
});

export const onlyHeartbeats = (): SiegeTactic => ({
  intercept: Object.fromEntries(
    Object.keys(bodySchemas)
      .filter((type) => type !== 'Heartbeat')
      .map((type) => [type, withhold]),
  ),
});

export const withholdFastVotes = (): SiegeTactic => ({ intercept: { FastVote: withhold } });

export const silentCoordinator = (): SiegeTactic => asCoordinator(withhold);

/** It reaches too few for a quorum of votes, even with its cabal's, or else barely enough. */
export function partialCoordinator(traitor: Traitor): SiegeTactic {
  const { simulation, random, cabal } = traitor;
  const needed = simulation.cluster.quorum - cabal.length;
  const correct = random.shuffled(simulation.correct.map(({ id }) => id));
  return asCoordinator((message) => {
    const count = random.pick([1, needed - 1, needed - 1, needed]);
    traitor.pass(message, [...cabal, ...correct.slice(0, count)]);
  });
}

/**
 * It holds back each step until just before the others would give up on its view. It learns when
 * that is: it waits a little longer each time, and less once it has overheard a `ViewChange`.
 */
export function slowCoordinator(traitor: Traitor): SiegeTactic {
  const { simulation } = traitor;
  const views = new Map<string, { beganDeltas: number; held: Message[] }>();
  const topicOf = ({ instance, view }: Message): string => `${instance} ${view}`;
  const release = (held: Message[]): void => {
    for (const message of held.splice(0)) simulation.world.network.inject(message);
  };
  let patienceDeltas = 0.25;
  return {
    ...asCoordinator((message) => {
      const view = views.get(topicOf(message)) ?? { beganDeltas: simulation.nowDeltas, held: [] };
      views.set(topicOf(message), view);
      view.held.push(message);
      // A view with two steps spends half of the time on each.
      const leftDeltas = view.beganDeltas + patienceDeltas - simulation.nowDeltas;
      simulation.after(leftDeltas * (message.type === 'Validate' ? 0.5 : 1), () => {
        if (view.held.length > 0 && message.type === 'Propose') patienceDeltas *= 1.25;
        release(view.held);
      });
    }),
    overhear(message) {
      const view = message.type === 'ViewChange' && views.get(topicOf(message));
      if (!view) return;
      views.delete(topicOf(message));
      patienceDeltas = Math.max(0.01, 0.6 * (simulation.nowDeltas - view.beganDeltas));
      release(view.held);
    },
  };
}

/** It says that it has lost its votes: always, or in turns with a fresh start that has them. */
export const claimLostVotes =
  (when: 'always' | 'repeatedly') =>
  (traitor: Traitor): SiegeTactic => {
    let open = asTag(0);
    let heartbeats = 0;
    return {
      onTag: (tag) => void (open = tag),
      intercept: {
        Heartbeat(message) {
          const life = when === 'always' ? 0 : Math.floor(heartbeats++ / 4);
          if (life % 2 === 1) return traitor.pass(message);
          const progress = { boot: `life ${life}`, first: 0, from: 0, ids: [] };
          const mutedThrough = asTag(open + traitor.random.integer(1, 2));
          traitor.say({ type: 'Rejoin', body: { nonce: progress.boot } });
          traitor.alter(message, { ...message.body, mutedThrough, progress });
          traitor.say({ type: 'Ask', body: { tag: asTag(open + 1) } });
        },
      },
    };
  };
