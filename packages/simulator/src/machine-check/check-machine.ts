import { decodeOutcomes, describePayload } from '@fastbft/machine';
import type { AnyMachine, Misfit, OperationOf } from '@fastbft/machine';
import { ConfigurationError, clockToleranceOf, tagOf, warnOfUnknownOptions } from '@fastbft/wire';
import { Violation } from '../checkers/checker';
import type { Submission } from '../simulated-client';
import type { Simulation } from '../simulation';
import type { SimulatedCluster } from './simulate';
import { submitAs } from './submit-as';
import type { Sender } from './submit-as';
import { NondeterminismError, TestBed } from './test-bed';
import { show } from './watched-machine';

export interface MachineProblem {
  readonly kind: 'undeclared-key' | 'nondeterministic' | 'unstorable' | 'all-failed' | 'migration';
  /** For a `migration` problem, the key. */
  readonly operation: unknown;
  readonly message: string;
}

export interface MachineReport {
  /** Empty if the machine behaved. Machines may refuse operations, but not all that are given. */
  readonly problems: readonly MachineProblem[];
  /** How many operations returned and how many failed, to show that the check reached the code. */
  readonly succeeded: number;
  readonly failed: number;
}

export interface MachineCheck<Operation, M extends AnyMachine = AnyMachine> {
  readonly operations: readonly Operation[];
  /** The first run takes the operations in order, and the others race them. 5 unless given. */
  readonly runs?: number;
  /** Who signs them: the first in the first run, and any in the others. */
  readonly clients?: readonly string[];
  /** Those of the clients that have the admin role. */
  readonly admins?: readonly string[];
  /** Each has an authority, which the machine sees as `context.issuer`. */
  readonly prefixes?: readonly string[];
  /** An earlier version, and operations of its own that fill the state before each run. */
  readonly earlier?: { readonly machine: AnyMachine; readonly operations: readonly unknown[] };
  /**
   * Begins each run, after `earlier`. It may submit as anybody and move the clock. Operations that
   * it returns, which can name the ids that it was given, follow `operations`.
   */
  readonly setUp?: (cluster: Omit<SimulatedCluster<M>, 'upgrade'>) => readonly Operation[] | void;
}

const TOO_LITTLE = 'checkMachine needs at least one operation, client and run';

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
      if (tagOf(id) <= sim.cluster.genesisEpoch) continue;
      const operations = describePayload(sim.world.referee.ledger.commands.get(id)!.payload);
      decodeOutcomes(results)!.forEach((outcome, index) => {
        if (outcome.ok || (outcome.code !== 'undeclared-key' && outcome.code !== 'unstorable'))
          return;
        this.add(outcome.code, operations[index], outcome.message);
      });
    }
  }
}

type Submit = (operation: unknown, sender: Sender) => Submission;

/** Runs the earlier version's operations, and then hands over to `machine`. */
function inherit(
  bed: TestBed,
  earlier: NonNullable<MachineCheck<unknown>['earlier']>,
  machine: AnyMachine,
  sender: Sender,
): Misfit[] {
  const { sim } = bed;
  for (const operation of earlier.operations) {
    const submission = submitAs(sim, earlier.machine, operation, sender);
    sim.runUntil(() => submission.status !== 'pending');
    if (submission.error) {
      throw new ConfigurationError(
        `the earlier operation ${show(operation)} failed: ${submission.error.message}`,
      );
    }
  }
  const misfits = bed.misfitsFor(machine);
  bed.moveTo(machine);
  return misfits;
}

/**
 * Concurrent clients, whose times are anywhere within the tolerance, on a network that reorders,
 * and a replica that restarts and replays.
 */
function race(
  bed: TestBed,
  operations: readonly unknown[],
  senders: readonly Sender[],
  submit: Submit,
): void {
  const { sim } = bed;
  const { random, network } = sim.world;
  const toleranceMs = clockToleranceOf(sim.cluster);
  bed.drawErrorMs = () => random.integer(-toleranceMs, toleranceMs);
  network.weather = () => [random.integer(1, sim.cluster.deltaMs)];
  for (const operation of operations) {
    submit(operation, senders[random.integer(0, senders.length - 1)]!);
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
  check: MachineCheck<OperationOf<M>, M>,
): MachineReport {
  warnOfUnknownOptions('checkMachine', check, [
    'operations',
    'runs',
    'clients',
    'admins',
    'prefixes',
    'earlier',
    'setUp',
  ]);
  const {
    earlier,
    setUp,
    runs = 5,
    admins = [],
    clients = [...new Set([...admins, 'alice', 'bob'])],
  } = check;
  if (clients.length === 0 || runs < 1) throw new ConfigurationError(TOO_LITTLE);
  const stranger = admins.find((name) => !clients.includes(name));
  if (stranger !== undefined) {
    throw new ConfigurationError(`the admin "${stranger}" is not among checkMachine's clients`);
  }
  const senders = clients.map((client): Sender => ({
    client,
    role: admins.includes(client) ? 'admin' : 'client',
  }));
  const problems = new Problems();
  const submitted: Submission[] = [];
  for (let seed = 0; seed < runs; seed++) {
    const bed = new TestBed(earlier?.machine ?? machine, { seed, prefixes: check.prefixes });
    const { sim } = bed;
    for (const { key, reason } of earlier ? inherit(bed, earlier, machine, senders[0]!) : []) {
      problems.add('migration', key, reason);
    }
    const submit: Submit = (operation, sender) => {
      submitted.push(submitAs(sim, machine, operation, sender));
      return submitted.at(-1)!;
    };
    try {
      const operations = [...check.operations, ...(setUp?.(bed.seenBy(machine)) ?? [])];
      if (operations.length === 0) throw new ConfigurationError(TOO_LITTLE);
      if (seed > 0) race(bed, operations, senders, submit);
      for (const operation of seed > 0 ? [] : operations) {
        const submission = submit(operation, senders[0]!);
        sim.runUntil(() => submission.status !== 'pending' || bed.differences.length > 0);
      }
    } catch (error) {
      // Replicas that have diverged cannot go on, and the cause has been noted.
      const isOurs = error instanceof Violation || error instanceof NondeterminismError;
      if (!isOurs || bed.differences.length === 0) throw error;
    }
    for (const { operation, message } of bed.differences) {
      problems.add('nondeterministic', operation, message);
    }
    for (const key of bed.migratedSums) {
      problems.add('migration', key, 'migrate changes a sum, which state.add sees as it is stored');
    }
    problems.collect(sim);
  }
  // Only the cluster knows which prefixes can be listed, so its client is the one to refuse them.
  for (const { input, error } of submitted) {
    if (error?.code === 'NOT_RUN') problems.add('undeclared-key', input, error.message);
  }
  const count = (status: string): number =>
    submitted.filter((each) => each.status === status).length;
  if (count('ok') === 0 && problems.found.size === 0) {
    const { input, error } = submitted[0]!;
    const message = `no operation succeeded, so little was checked. The first failed with: ${error?.message}`;
    problems.add('all-failed', input, message);
  }
  return {
    problems: [...problems.found.values()],
    succeeded: count('ok'),
    failed: count('FAILED'),
  };
}
