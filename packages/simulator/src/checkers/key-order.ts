import { Snapshot, orderFault, unlessDamaged } from '@fastbft/execution';
import type { SimulatedReplica } from '../simulated-replica';
import type { Simulation } from '../simulation';
import { Violation } from './checker';

/**
 * For the end of a run. Each running member comes to have a whole index of its listable keys, and
 * every correct replica's index that claims to be whole matches the state on the same disk.
 */
export function checkKeyOrder(simulation: Simulation, limitDeltas: number): void {
  const load = ({ disk }: SimulatedReplica): Snapshot =>
    Snapshot.load(disk.reader, simulation.cluster);
  const isLate = (replica: SimulatedReplica): boolean =>
    replica.running && load(replica).order.isRebuilding;
  for (let deltas = 0, late; (late = simulation.members.find(isLate)); deltas++) {
    if (deltas >= limitDeltas) {
      throw new Violation('liveness', `after ${limitDeltas}Δ, r${late.id} has no whole index`);
    }
    simulation.run(1);
  }
  for (const replica of simulation.correct) {
    const snapshot = load(replica);
    // Damage that the replica has yet to find leaves nothing to compare with.
    const fault = !snapshot.order.isRebuilding && unlessDamaged(() => orderFault(snapshot));
    if (fault) throw new Violation('determinism', `at r${replica.id}, ${fault}`);
  }
}
