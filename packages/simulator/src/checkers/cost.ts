import { replicaOf } from '@fastbft/wire';
import type { Party } from '@fastbft/wire';
import type { SimulatedReplica } from '../simulated-replica';
import type { Simulation } from '../simulation';
import { Violation } from './checker';

/** What a stretch of a run has cost. Each figure is that of the correct replica that paid most. */
export interface Costs {
  /** What it published. A broadcast counts once. */
  readonly sentBytes: number;
  /** All that it appended to its log, and the most that the log held at once. */
  readonly loggedBytes: number;
  readonly logBytes: number;
  /** The most that its actors were seen to hold. */
  readonly memoryBytes: number;
  /** Messages from correct replicas that it dropped for want of room. */
  readonly overflows: number;
  /** The tags that it opened. */
  readonly epochs: number;
}

type Account = { -readonly [Name in keyof Costs]: number };

const COSTS = [
  'sentBytes',
  'loggedBytes',
  'logBytes',
  'memoryBytes',
  'overflows',
  'epochs',
] as const;
const newAccount = (): Account => Object.fromEntries(COSTS.map((name) => [name, 0])) as Account;

/** Measures the correct replicas from outside, from when it is made. */
export class CostMeter {
  private readonly accounts = new Map<number, Account>();
  private readonly loggedBefore = new Map<number, number>();

  constructor(private readonly simulation: Simulation) {
    const { correct, world } = simulation;
    for (const { id, disk } of correct) {
      this.accounts.set(id, newAccount());
      this.loggedBefore.set(id, disk.appendedBytes);
    }
    world.network.onlookers.push(({ from, bytes }) => {
      const account = this.accounts.get(from as number);
      if (account) account.sentBytes += bytes.length;
    });
    world.listeners.push((id, event) => {
      const account = this.accounts.get(id);
      if (!account) return;
      if (event.type === 'opened') account.epochs++;
      if (event.type === 'dropped' && event.reason === 'overflow') {
        if (this.accounts.has(replicaOf(event.from as Party)!)) account.overflows++;
      }
      if (event.type !== 'closed') return;
      // A replica holds most just before a checkpoint. A walk is slow, so they take turns.
      const replica = simulation.replica(id);
      this.weighLog(replica);
      if (replica === correct[event.tag % correct.length]) this.weighMemory(replica);
    });
  }

  read(): Costs {
    const { correct } = this.simulation;
    for (const replica of correct) this.weighLog(replica);
    const logOf = ({ id }: SimulatedReplica): number => this.accounts.get(id)!.logBytes;
    this.weighMemory(correct.reduce((a, b) => (logOf(a) >= logOf(b) ? a : b)));
    const worst = newAccount();
    for (const account of this.accounts.values()) {
      for (const name of COSTS) worst[name] = Math.max(worst[name], account[name]);
    }
    return worst;
  }

  private weighLog({ id, disk }: SimulatedReplica): void {
    const account = this.accounts.get(id)!;
    account.loggedBytes = disk.appendedBytes - this.loggedBefore.get(id)!;
    account.logBytes = Math.max(account.logBytes, disk.logBytes);
  }

  private weighMemory(replica: SimulatedReplica): void {
    const account = this.accounts.get(replica.id)!;
    account.memoryBytes = Math.max(account.memoryBytes, replica.weighMemory());
  }
}

/** Throws a `Violation` if a cost is over its limit. */
export function checkCosts(costs: Costs, limits: Partial<Costs>): void {
  const over = COSTS.filter((name) => costs[name] > (limits[name] ?? Infinity));
  if (over.length === 0) return;
  const faults = over.map((name) => `${name} is ${costs[name]}, over ${limits[name]}`);
  throw new Violation('cost', `at a correct replica ${faults.join('; ')}`);
}
