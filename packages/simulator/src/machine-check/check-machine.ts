import { decodeOutcomes, describePayload } from '@fastbft/machine';
import type { AnyMachine, Misfit, OperationOf } from '@fastbft/machine';
import { ConfigurationError, tagOf, warnOfUnknownOptions } from '@fastbft/wire';
import { Violation } from '../checkers/checker';
import type { Submission } from '../simulated-client';
import { Simulation } from '../simulation';
import { misfitsIn, moveTo, usePrefixes } from './changes';
import { submitAs } from './submit-as';
import type { Sender } from './submit-as';
import { show, watched } from './watched-machine';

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

export interface MachineCheck<Operation> {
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
  sim: Simulation,
  earlier: NonNullable<MachineCheck<unknown>['earlier']>,
  machine: AnyMachine,
  sender: Sender,
): Misfit[] {
  for (const operation of earlier.operations) {
    const submission = submitAs(sim, earlier.machine, operation, sender);
    sim.runUntil(() => submission.status !== 'pending');
    if (submission.error) {
      throw new ConfigurationError(
        `the earlier operation ${show(operation)} failed: ${submission.error.message}`,
      );
    }
  }
  const misfits = misfitsIn(sim, machine);
  moveTo(sim, machine);
  return misfits;
}

/** Concurrent clients on a network that reorders, and a replica that restarts and replays. */
function race(
  sim: Simulation,
  operations: readonly unknown[],
  senders: readonly Sender[],
  submit: Submit,
): void {
  const { random, network } = sim.world;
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
  check: MachineCheck<OperationOf<M>>,
): MachineReport {
  warnOfUnknownOptions('checkMachine', check, [
    'operations',
    'runs',
    'clients',
    'admins',
    'prefixes',
    'earlier',
  ]);
  const {
    operations,
    earlier,
    runs = 5,
    admins = [],
    clients = [...new Set([...admins, 'alice', 'bob'])],
  } = check;
  if (operations.length === 0 || clients.length === 0 || runs < 1) {
    throw new ConfigurationError('checkMachine needs at least one operation, client and run');
  }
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
    let differed = false;
    const spied = watched(machine, (operation, first, second) => {
      differed = true;
      problems.add('nondeterministic', operation, `once it ${first}, and once it ${second}`);
    });
    const sim = new Simulation({ seed, machine: earlier?.machine ?? spied, onRefuted: 'union' });
    usePrefixes(sim, check.prefixes);
    for (const { key, reason } of earlier ? inherit(sim, earlier, spied, senders[0]!) : []) {
      problems.add('migration', key, reason);
    }
    const submit: Submit = (operation, sender) => {
      submitted.push(submitAs(sim, machine, operation, sender));
      return submitted.at(-1)!;
    };
    try {
      if (seed > 0) race(sim, operations, senders, submit);
      for (const operation of seed > 0 ? [] : operations) {
        const submission = submit(operation, senders[0]!);
        sim.runUntil(() => submission.status !== 'pending' || differed);
      }
    } catch (error) {
      // Replicas that have diverged cannot go on, and the cause has been noted.
      if (!(error instanceof Violation && differed)) throw error;
    }
    problems.collect(sim);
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
