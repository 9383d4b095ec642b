import { asView, coordinatorOf, isCloseId, sameBytes, sortedSet } from '@fastbft/wire';
import type { Body, Dependencies, Id } from '@fastbft/wire';
import type { Message } from '../message';
import type { SiegeTactic } from './tactic';
import type { Traitor } from './traitor';

// A faulty replica that makes each kind of value as large as it may be.

const NONE: Dependencies = { anchors: [], explicit: [] };

/** Sends the padded body in place of the node's own, where that is worth while. */
const padding =
  <Type extends Message['type']>(traitor: Traitor, pad: (id: Id, body: Body<Type>) => Body<Type>) =>
  (message: Message<Type>): void => {
    const id = message.instance!;
    if (traitor.filler.isWorthPadding(id)) traitor.alter(message, pad(id, message.body));
    else traitor.pass(message);
  };

export const padFastVotes = (traitor: Traitor): SiegeTactic => ({
  intercept: { FastVote: padding<'FastVote'>(traitor, (id, body) => traitor.filler.pad(id, body)) },
});

/** It speaks before anybody has entered the view, so its status is always in the quorum. */
export function padStatuses(traitor: Traitor): SiegeTactic {
  const { simulation, filler, cabal } = traitor;
  const seen = new Set<Id>();
  return {
    overhear({ type, instance }) {
      if (type !== 'FastVote' || seen.has(instance!)) return;
      const id = instance!;
      seen.add(id);
      if (!filler.isWorthPadding(id)) return;
      const coordinator = (view: number): number =>
        coordinatorOf(id, asView(view), simulation.cluster);
      let view = 1;
      while (cabal.includes(coordinator(view))) view++;
      const body = { fastVote: filler.pad(id, NONE), vote: null };
      traitor.say({ type: 'Status', instance: id, view, to: coordinator(view), body });
    },
    intercept: {
      Status: padding<'Status'>(traitor, (id, { fastVote, vote }) => ({
        fastVote: filler.pad(id, fastVote),
        vote,
      })),
    },
  };
}

export const padWaits = (traitor: Traitor): SiegeTactic => ({
  intercept: {
    ValidateOk: padding<'ValidateOk'>(traitor, (id, { value, waits }) => {
      const room = traitor.simulation.cluster.maxDependencies - waits.length;
      const more = traitor.filler
        .ids(id, room)
        .filter((wait) => wait < id && !value.explicit.includes(wait));
      return { value, waits: sortedSet([...waits, ...more]) };
    }),
  },
});

export const padVotes = (traitor: Traitor): SiegeTactic => ({
  intercept: {
    Vote: padding<'Vote'>(traitor, (id, { value }) => ({
      value: value && traitor.filler.pad(id, value),
    })),
  },
});

/** Gathers correct replicas' messages by type and view. It gives a group once, when `pick` finds it. */
function gatherer<Type extends Message['type']>(
  size: number,
  pick: (heard: Message<Type>[]) => Message<Type>[],
): (message: Message<Type>) => Message<Type>[] | undefined {
  const topics = new Map<string, Message<Type>[] | 'given'>();
  return (message) => {
    const topic = `${message.type} ${message.instance} ${message.view}`;
    const heard = topics.get(topic) ?? [];
    if (heard === 'given' || heard.some(({ from }) => from === message.from)) return undefined;
    heard.push(message);
    const group = heard.length >= size ? pick(heard) : [];
    topics.set(topic, group.length >= size ? 'given' : heard);
    return group.length >= size ? group.slice(0, size) : undefined;
  };
}

const alike = <Item extends Message>(messages: Item[], one: Item): Item[] =>
  messages.filter((other) => sameBytes(other.envelope!.encodedBody, one.envelope!.encodedBody));

/** As coordinator it proposes the union of a quorum in which all the cabal's statuses are padded. */
export function padProposals(traitor: Traitor): SiegeTactic {
  const { simulation, filler, cabal } = traitor;
  const { quorum: size, threshold } = simulation.cluster;
  // A union is proposed only if no fast vote is in T of the statuses.
  const gather = gatherer<'Status'>(size - cabal.length, (heard) =>
    heard.filter((status, at) => alike(heard.slice(0, at + 1), status).length < threshold),
  );
  return {
    overhear(message) {
      if (!message.is('Status') || isCloseId(message.instance!)) return;
      const { view } = message;
      const instance = message.instance!;
      if (coordinatorOf(instance, asView(view), simulation.cluster) !== traitor.id) return;
      const theirs = gather(message);
      if (!theirs || !filler.isWorthPadding(instance)) return;
      const ours = cabal.map((replica) => {
        const body = { fastVote: filler.pad(instance, NONE), vote: null };
        return simulation.sign(replica, { type: 'Status', instance, view, to: traitor.id, body });
      });
      const quorum = [...theirs, ...ours];
      const union = (part: 'anchors' | 'explicit'): Id[] =>
        sortedSet(quorum.flatMap(({ body }) => body.fastVote[part]));
      const value = { anchors: union('anchors'), explicit: union('explicit') };
      const statuses = quorum.map(({ bytes }) => bytes);
      const body = { value, statuses, validations: [], refuter: null };
      traitor.say({ type: 'Propose', instance, view, body });
    },
  };
}

/** It is the first to show a certificate, and the cabal's votes at the head of that are padded. */
export function padCommits(traitor: Traitor): SiegeTactic {
  const { simulation, filler, cabal } = traitor;
  const gather = gatherer<'FastVote' | 'Vote'>(simulation.cluster.quorum - cabal.length, (heard) =>
    alike(heard, heard.at(-1)!),
  );
  return {
    overhear(message) {
      if (message.type !== 'FastVote' && message.type !== 'Vote') return;
      const vote = message as Message<'FastVote' | 'Vote'>;
      const theirs = gather(vote);
      const instance = vote.instance!;
      if (!theirs || !filler.isWorthPadding(instance)) return;
      const { type, view, body } = vote;
      const value = 'value' in body ? body.value : body;
      if (!value) return;
      const padded = filler.pad(instance, value);
      const lie = { type, instance, view, body: type === 'Vote' ? { value: padded } : padded };
      const ours = cabal.map((replica) => simulation.sign(replica, lie));
      const votes = [...ours, ...theirs].map(({ bytes }) => bytes);
      traitor.say({ type: 'Commit', instance, body: { votes } });
    },
  };
}
