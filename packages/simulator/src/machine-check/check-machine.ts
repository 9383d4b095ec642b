import { decodeOutcomes, describePayload } from '@fastbft/machine';
import type { AnyMachine, OperationOf } from '@fastbft/machine';
import { ConfigurationError } from '@fastbft/wire';
import { Violation } from '../checkers/checker';
import { Simulation } from '../simulation';
import { show, watched } from './watched-machine';

export interface MachineProblem {
  readonly kind: 'undeclared-key' | 'nondeterministic' | 'unstorable';
  readonly operation: unknown;
  readonly message: string;
}

export interface MachineReport {
  /** Empty if the machine behaved. An operation that throws is no problem: machines may refuse. */
  readonly problems: readonly MachineProblem[];
  /** How many operations returned and how many failed, to show that the check reached the code. */
  readonly succeeded: number;
  readonly failed: number;
}

export interface MachineCheck<Operation> {
  readonly operations: readonly Operation[];
  /** The first run takes the operations in order, and the others race them. 5 unless given. */
  readonly runs?: number;
  /** Who signs them: the first in the first run, and any in the others. */
  readonly clients?: readonly string[];
}

/** Keeps the first problem of each kind with each operation. */
class Problems {
  readonly found = new Map<string, MachineProblem>();

  add(kind: MachineProblem['kind'], operation: unknown, message: string): void {
    const key = `${kind} ${show(operation)}`;
    if (!this.found.has(key)) this.found.set(key, { kind, operation, message });
  }

  /** Reads the failures that the replicas themselves gave. */
  collect(sim: Simulation): void {
    for (const { id, results } of sim.replica(0).eventsOf('executed')) {
      const operations = describePayload(sim.world.referee.ledger.commands.get(id)!.payload);
      decodeOutcomes(results)!.forEach((outcome, index) => {
        if (outcome.ok || (outcome.code !== 'undeclared-key' && outcome.code !== 'unstorable'))
          return;
        this.add(outcome.code, operations[index], outcome.message);
      });
    }
  }
}

/** Concurrent clients on a network that reorders, and a replica that restarts and replays. */
function race(sim: Simulation, operations: readonly unknown[], clients: readonly string[]): void {
  const { random, network } = sim.world;
  network.weather = () => [random.integer(1, sim.cluster.deltaMs)];
  for (const operation of operations) {
    sim.client(clients[random.integer(0, clients.length - 1)]).submit(operation);
    sim.run(random.integer(0, 2) / 2);
  }
  sim.replica(1).restart();
  sim.settle();
}

/**
 * Runs a machine on six simulated replicas, with no broker, and reports undeclared keys, values
 * that cannot be stored, and operations that do different things from one run to the next.
 */
export function checkMachine<M extends AnyMachine>(
  machine: M,
  { operations, runs = 5, clients = ['alice', 'bob'] }: MachineCheck<OperationOf<M>>,
): MachineReport {
  if (operations.length === 0 || clients.length === 0 || runs < 1) {
    throw new ConfigurationError('checkMachine needs at least one operation, client and run');
  }
  const problems = new Problems();
  const statuses: string[] = [];
  for (let seed = 0; seed < runs; seed++) {
    let differed = false;
    const spied = watched(machine, (operation, first, second) => {
      differed = true;
      problems.add('nondeterministic', operation, `once it ${first}, and once it ${second}`);
    });
    const sim = new Simulation({ seed, machine: spied, onRefuted: 'union' });
    try {
      if (seed > 0) race(sim, operations, clients);
      for (const operation of seed > 0 ? [] : operations) {
        const submission = sim.client(clients[0]).submit(operation);
        sim.runUntil(() => submission.status !== 'pending' || differed);
      }
    } catch (error) {
      // Replicas that have diverged cannot go on, and the cause has been noted.
      if (!(error instanceof Violation && differed)) throw error;
    }
    problems.collect(sim);
    for (const { submissions } of sim.clients.values()) {
      statuses.push(...submissions.map(({ status }) => status));
    }
  }
  const count = (status: string): number => statuses.filter((each) => each === status).length;
  return {
    problems: [...problems.found.values()],
    succeeded: count('ok'),
    failed: count('FAILED'),
  };
}
