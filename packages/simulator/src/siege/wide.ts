import { assemble, prepare } from '@fastbft/machine';
import { tagOf } from '@fastbft/wire';
import type { Id } from '@fastbft/wire';
import { mixedMachine } from '../scenario/mixed-machine';
import { atEachTurn, hang, scramble } from './conflicts';
import { MOB_NAMES } from './mob';
import type { Claim, Mob } from './mob';
import type { SiegeTactic } from './tactic';

// Names that list or own the widest prefix, and so conflict with every client that uses a key under it.

/** The keys of such an operation, which a command may declare whatever its machine can do. */
function widest(mob: Mob, name: string, more: string[] = []): Claim {
  const { listable } = mob.simulation.cluster.machine;
  const op = mob.random.pick(['list', 'rework']);
  const operation = {
    op,
    prefix: listable?.prefixes[0] ?? '',
    ...(op === 'rework' && { value: '' }),
  };
  const { reads, writes } = assemble(name, [prepare(mixedMachine, operation)], listable);
  return { reads, writes: [...writes, ...more] };
}

/** Each name has one such command under way, and sends the next once it has run. */
export function claimWidest(mob: Mob): SiegeTactic {
  const { ledger } = mob.simulation.world.referee;
  const latest = new Map<string, Id>();
  return {
    onBeat() {
      for (const name of MOB_NAMES) {
        const id = latest.get(name);
        if (id && !ledger.executed.has(id) && tagOf(id) === mob.open) continue;
        const request = mob.request(name, mob.open, widest(mob, name));
        latest.set(name, request.id);
        mob.send(request);
      }
    },
  };
}

export const scrambleWidest = (mob: Mob): SiegeTactic =>
  scramble(mob, 'send', (name) => widest(mob, name));

/** The names take turns, so that no two spend their allowance on one tag. */
export function hangWidest(mob: Mob): SiegeTactic {
  return atEachTurn(mob, () => {
    const name = MOB_NAMES[mob.open % MOB_NAMES.length]!;
    hang(mob, name, (more) => widest(mob, name, more));
  });
}
