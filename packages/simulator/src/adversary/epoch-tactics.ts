import { asTag, closeId, digestOf } from '@fastbft/wire';
import type { Checkpoint, Tag } from '@fastbft/wire';
import type { Liar, Tactic } from './liar';

const MAX_EARLY_CLOSES = 4;

/** Joins each ask for a turn toward only a few, and starts closes before their time. */
export function falseTurns(liar: Liar): Tactic {
  const { random } = liar;
  let closes = 0;
  return {
    rewrite: { Ask: () => null, Turn: () => null },
    overhear(message) {
      if (message.is('Ask')) {
        liar.maybe(0.5, () => liar.say({ type: 'Ask', body: message.body }, [message.from]));
      } else if (message.is('Announce') && random.chance(0.02) && closes++ < MAX_EARLY_CLOSES) {
        const { open } = message.body;
        const instance = closeId(open);
        const asks = liar.signByAll(() => ({ type: 'Ask', body: { tag: asTag(open + 1) } }));
        liar.say({ type: 'Turn', body: { asks: [...asks, asks[0]!] } });
        const body = { fastVote: liar.falseDependencies(instance), vote: null };
        liar.say({ type: 'Status', instance, view: 1, body });
        liar.say({ type: 'ViewChange', instance, view: 1, body: {} });
      }
    },
  };
}

/** Signs false checkpoints, passes them off as stable, and tells a rejoiner that none exists. */
export function falseCheckpoints(liar: Liar): Tactic {
  const { random } = liar;
  const falsify = (truth: Checkpoint): Checkpoint =>
    random.pick([
      { ...truth, stateHash: digestOf('false state') },
      { ...truth, historyHash: digestOf('false history') },
      { ...truth, epoch: asTag(truth.epoch + random.integer(1, 5)) },
    ]);
  return {
    rewrite: {
      Checkpoint: ({ body }) => (random.chance(0.3) ? body : falsify(body)),
      RejoinOk: ({ body }) => ({ ...body, certificate: [] }),
    },
    overhear(message) {
      if (!message.is('Checkpoint')) return;
      liar.maybe(0.2, () => {
        const body = falsify(message.body);
        const ours = liar.signByAll(() => ({ type: 'Checkpoint', body }));
        const theirs = liar.recallEach('Checkpoint', null, () => true).map(({ bytes }) => bytes);
        const padding = random.pick([[], theirs, theirs.map(() => ours[0]!)]);
        const certificate = [...ours, ...padding].slice(0, liar.cluster.quorum);
        liar.say({ type: 'Stable', body: { certificate } });
      });
    },
  };
}

/** Serves state that is altered, swapped or said to be missing. */
export function falseSnapshots({ random }: Liar): Tactic {
  const altered = (bytes: Uint8Array): Uint8Array => {
    const copy = Buffer.from(bytes);
    copy[Math.max(0, copy.length - random.integer(1, 3))]! ^= 1;
    return copy;
  };
  return {
    rewrite: {
      Parts: ({ body }) => {
        const { parts } = body;
        return random.pick([
          { ...body, parts: parts.map(([name, bytes]) => [name, altered(bytes)]) },
          { ...body, parts: parts.map(([name, bytes]) => [name, altered(bytes)]) },
          { ...body, parts: parts.map(([name]) => [name, random.pick(parts)[1]]) },
          { ...body, parts: [], lacking: parts.map(([name]) => name) },
          { ...body, parts: [], epoch: asTag(body.epoch + 9) },
        ]);
      },
    },
  };
}

/** Lies about its tags, its commits and the time, and claims to have lost its votes. */
export function falseHeartbeats(liar: Liar): Tactic {
  const { random } = liar;
  const near = (tag: number): Tag => asTag(Math.max(0, tag + random.pick([-2, -1, 0, 1, 2, 1000])));
  const time = (): { time: number } | false =>
    liar.isMixed && {
      time: Math.round(liar.simulation.world.clocks.nowMs * random.pick([0, 1, 2])),
    };
  return {
    rewrite: {
      Heartbeat: ({ body }) => ({
        open: near(body.open),
        stable: near(body.stable),
        mutedThrough: random.chance(0.1) ? near(body.open) : asTag(0),
        progress: { ...body.progress, ids: [liar.someId(closeId(body.open))] },
      }),
      Announce: ({ body }) => ({ open: near(body.open), ...time() }),
    },
  };
}
