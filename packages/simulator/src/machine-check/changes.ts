import { machineIdentityOf, misfitsAfterMigration } from '@fastbft/machine';
import type { AnyMachine, Misfit } from '@fastbft/machine';
import { ConfigurationError, formatOf, amend, authorityFields, prefixSchema } from '@fastbft/wire';
import { successionFault } from '@fastbft/wire';
import type { ProposalOptions } from '../proposal';
import type { Simulation } from '../simulation';

const MISFITS_SHOWN = 10;

function change(sim: Simulation, amendments: Omit<ProposalOptions, 'add' | 'epoch'>): void {
  const { cluster, world } = sim;
  const fault = successionFault(cluster, amend(cluster, amendments), world.signatures);
  if (fault) throw new ConfigurationError(fault);
  const proposal = sim.propose(amendments);
  proposal.approve();
  sim.runUntil(() => {
    proposal.gather();
    return proposal.faults.length === 0;
  });
  proposal.submit();
  sim.settle();
}

/** Gives each prefix an authority, beside one for all other names. One key does for all. */
export function usePrefixes(sim: Simulation, prefixes: readonly string[] = []): void {
  const bad = prefixes.find((prefix) => !prefixSchema.safeParse(prefix).success);
  if (bad !== undefined) throw new ConfigurationError(`${JSON.stringify(bad)} can start no name`);
  const publicKey = sim.cluster.authority;
  const listed = [...new Set(prefixes)].filter(Boolean).map((prefix) => ({ prefix, publicKey }));
  if (listed.length > 0) change(sim, authorityFields([{ prefix: '', publicKey }, ...listed]));
}

/** The first of the values under these keys that the next version could not work with. */
export function misfitsIn(sim: Simulation, keys: Iterable<string>, next: AnyMachine): Misfit[] {
  sim.settle(undefined, { toRest: true });
  const replica = sim.replica(0);
  const entries = [...keys].flatMap((key): [string, Uint8Array][] => {
    const bytes = replica.stored(key);
    return bytes ? [[key, bytes]] : [];
  });
  return misfitsAfterMigration(next, entries, MISFITS_SHOWN);
}

/** Moves the cluster to the machine's next version, by a change of generation. */
export function moveTo(sim: Simulation, next: AnyMachine): void {
  if (next.version === sim.cluster.machine.version) {
    throw new ConfigurationError(`the cluster runs version ${next.version} already: raise it`);
  }
  sim.world.versions.set(next.version, next);
  change(sim, { machine: machineIdentityOf(next, formatOf(sim.cluster)) });
}
