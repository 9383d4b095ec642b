import { revocationKey } from '@fastbft/machine';
import { WINDOW, shareOf } from './filling';
import { MOB_NAMES } from './mob';
import type { Claim, Mob } from './mob';
import type { SiegeTactic, Targets } from './tactic';

// Names whose commands conflict, with each other's or with a correct client's.

const OWN_KEY = 'mob';
const keysOf = ({ keys }: Targets): readonly string[] => (keys.length > 0 ? keys : [OWN_KEY]);

/** Half of the time it leaves out its own revocation key, which fails only at execution. */
const writing = (mob: Mob, writes: readonly string[]): Claim =>
  mob.random.chance(0.5) ? { writes } : { writes, reads: [] };

/**
 * Leaves a claim undecided until its tag closes. f+1 replicas first hear a conflicting
 * command of the next tag, so they refuse it, and the others vote for it. A write in the next tag
 * then depends on it, and gets what is still sent under the old tag refused.
 */
export function hang(mob: Mob, name: string, claim: (more: string[]) => Claim): void {
  const { open, simulation } = mob;
  const wedge = `wedge of ${name}`;
  const refusers = mob.shuffledReplicas().slice(0, simulation.cluster.f + 1);
  const steps = [
    [mob.request(name, open, { writes: [wedge] }), refusers],
    [mob.request(name, open - 1, claim([wedge])), undefined],
    [mob.request(name, open, claim([])), undefined],
  ] as const;
  for (const [request, to] of steps) {
    mob.send(request, to);
    mob.forward(request, to);
  }
}

/** Runs `act` as each tag opens, once all have heard of it. One name keeps the turns coming. */
export const atEachTurn = (mob: Mob, act: () => void): SiegeTactic => ({
  onTag(tag) {
    mob.simulation.after(0.25, act);
    mob.simulation.after(1, () => {
      const name = MOB_NAMES.at(-1 - (tag % 2))!;
      for (const request of shareOf(mob, name, tag, 'keys')) mob.send(request);
    });
  },
});

const hangAll = (mob: Mob, keys: readonly string[]): SiegeTactic =>
  atEachTurn(mob, () =>
    MOB_NAMES.forEach((name) => hang(mob, name, (more) => writing(mob, [...more, ...keys]))),
  );

/** Every command of a client reads its revocation key. */
export const hangRevocationKeys = (mob: Mob, { names }: Targets): SiegeTactic =>
  hangAll(mob, names.map(revocationKey));

export const hangKeys = (mob: Mob, targets: Targets): SiegeTactic => hangAll(mob, keysOf(targets));

/** Writers commit behind a command that hangs, so that each vote names all those before it. */
export function pileUp(mob: Mob, targets: Targets): SiegeTactic {
  const writes = keysOf(targets);
  let beats = 0;
  return {
    ...hangAll(mob, writes),
    onBeat() {
      const name = MOB_NAMES[beats++ % MOB_NAMES.length]!;
      for (let at = 0; at < WINDOW / 2; at++) mob.send(mob.request(name, mob.open, { writes }));
    },
  };
}

/**
 * Many commands with one claim, of which each replica hears another part in another order. The names
 * take turns, and send for the open tag or the next.
 */
export function scramble(
  mob: Mob,
  route: 'send' | 'forward',
  draw: (name: string) => Claim,
): SiegeTactic {
  const { random } = mob;
  let beats = 0;
  return {
    onBeat() {
      const name = MOB_NAMES[beats++ % MOB_NAMES.length]!;
      const tag = mob.open + random.integer(0, 1);
      const claim = draw(name);
      const pool = Array.from({ length: 1.5 * WINDOW }, () => mob.request(name, tag, claim));
      for (const replica of mob.shuffledReplicas()) {
        for (const request of random.shuffled(pool).slice(0, WINDOW))
          mob[route](request, [replica]);
      }
    },
  };
}

export const scrambleKeys =
  (route: 'send' | 'forward') =>
  (mob: Mob, targets: Targets): SiegeTactic =>
    scramble(mob, route, () => ({ writes: [mob.random.pick(keysOf(targets))] }));

/** Writes that reach too few replicas to commit, so that the others must fetch them to go on. */
export const whisper = (mob: Mob, targets: Targets): SiegeTactic => ({
  onBeat() {
    const { random, simulation } = mob;
    for (const writes of [keysOf(targets), targets.names.map(revocationKey)]) {
      const some = mob.shuffledReplicas().slice(0, random.integer(1, simulation.cluster.threshold));
      mob.send(mob.request(random.pick(MOB_NAMES), mob.open, writing(mob, writes)), some);
    }
  },
});
