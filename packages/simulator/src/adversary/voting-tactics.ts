import { isSystemKey } from '@fastbft/machine';
import { asView, isCloseId, sortedSet, tagOf } from '@fastbft/wire';
import type { Body, Id } from '@fastbft/wire';
import type { Liar, Tactic } from './liar';

const MAX_FRESH_REQUESTS = 3;

/** Loses a share of its own votes, so that some see a quorum and some do not. */
export function omit({ random }: Liar): Tactic {
  const share = random.between(0.3, 1);
  const sometimes = <Content>({ body }: { body: Content }): Content | null =>
    random.chance(share) ? null : body;
  return {
    rewrite: {
      FastVote: sometimes,
      Status: sometimes,
      Validate: sometimes,
      ValidateOk: sometimes,
      Propose: sometimes,
      Vote: sometimes,
      Forward: sometimes,
      Commit: sometimes,
      Checkpoint: sometimes,
    },
  };
}

export function falseFastVotes(liar: Liar): Tactic {
  return { rewrite: { FastVote: ({ instance, body }) => liar.falseDependencies(instance!, body) } };
}

/** Claims to have seen each command before all its rivals, which makes each a candidate. */
export function hideDependencies(): Tactic {
  return {
    rewrite: {
      Status: ({ body }) => ({ fastVote: { ...body.fastVote, explicit: [] }, vote: null }),
      ValidateOk: ({ body }) => ({ ...body, waits: [] }),
    },
  };
}

/** A `Status` with a fast vote, or a list, and a recovery vote that it never cast. */
export function falseStatus(liar: Liar, id: Id, view: number): Body<'Status'> {
  const { random } = liar;
  const vote =
    view > 1 && random.chance(0.6)
      ? { view: asView(random.integer(1, view - 1)), value: liar.falseValue(id) }
      : null;
  return { fastVote: liar.falseDependencies(id), vote };
}

export function falseStatuses(liar: Liar): Tactic {
  return { rewrite: { Status: ({ instance, view }) => falseStatus(liar, instance!, view) } };
}

/** Hides its waits, names false ones, or has a client mint a lower-ranked request to wait for. */
export function falseWaits(liar: Liar): Tactic {
  const { random, simulation } = liar;
  let minted = 0;
  const waitsFor = (id: Id): Id[] => {
    if (random.chance(0.5)) return [];
    const command = simulation.world.referee.ledger.commands.get(id);
    const key = command?.writes.find((each) => !isSystemKey(each));
    // Ids that start this low leave too few below them to find one quickly.
    if (!key || id[9]! < '3' || random.chance(0.5) || ++minted > MAX_FRESH_REQUESTS) {
      return sortedSet([liar.someId(id)]);
    }
    const fresh = simulation.request({ client: 'mole', writes: [key], tag: tagOf(id), below: id });
    simulation.world.network.inject(fresh.message, [liar.id]);
    return [fresh.id];
  };
  return {
    rewrite: { ValidateOk: ({ instance, body }) => ({ ...body, waits: waitsFor(instance!) }) },
  };
}

export function falseVotes(liar: Liar): Tactic {
  return { rewrite: { Vote: ({ instance }) => ({ value: liar.falseValue(instance!) }) } };
}

/** Tells each correct replica that it agrees with it, whatever that replica voted. */
export function flatter(liar: Liar): Tactic {
  return {
    overhear(message) {
      if (!message.is('FastVote') && !message.is('Vote')) return;
      const { type, instance, view, body, from } = message;
      liar.maybe(0.5, () => liar.say({ type, instance: instance!, view, body }, [from]));
    },
  };
}

/** Shows certificates to a few: real ones, and ones that are short, mixed or padded. */
export function showCertificates(liar: Liar): Tactic {
  const { random } = liar;
  return {
    overhear(message) {
      if (!message.is('FastVote') && !message.is('Vote')) return;
      const { type, view, body } = message;
      const instance = message.instance!;
      liar.maybe(0.15, () => {
        const mixed = random.chance(0.3);
        const text = JSON.stringify(body);
        const theirs = liar.recallEach(
          type,
          instance,
          (other) => mixed || (other.view === view && JSON.stringify(other.body) === text),
        );
        const ours = liar.signByAll(() => ({ type, instance, view, body }));
        const votes = [...ours, ...theirs.map(({ bytes }) => bytes)];
        const { quorum } = liar.cluster;
        while (votes.length < quorum && random.chance(0.7)) votes.push(random.pick(votes));
        const certificate = { votes: votes.slice(0, quorum) };
        liar.say({ type: 'Commit', instance, body: certificate }, liar.someReplicas());
      });
    },
  };
}

/** Asks to leave every view, and claims that others have. */
export function floodViews(liar: Liar): Tactic {
  const { random } = liar;
  return {
    overhear({ type, instance, view }) {
      if (instance === null || (type !== 'FastVote' && type !== 'Status')) return;
      liar.maybe(isCloseId(instance) ? 0.1 : 0.2, () => {
        const target = random.pick([view || 1, view || 1, view + 1, 1000, 2 ** 32 - 2]);
        const change = { type: 'ViewChange', instance, view: target, body: {} } as const;
        liar.say(change, liar.someReplicas());
        if (random.chance(0.7)) return;
        const ours = liar.signByAll(() => change);
        const body = { viewChanges: [...ours, ours[0]!] };
        liar.say({ type: 'NewView', instance, view: target + 1, body });
      });
    },
  };
}
