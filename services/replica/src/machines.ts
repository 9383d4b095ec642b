import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import type { NodeOptions } from '@fastbft/execution';
import {
  changePath,
  deriveWorkerGroup,
  listableDifference,
  loadClusterMachine,
  machinePath,
} from '@fastbft/files';
import type { ChangeFile, ClusterFolder } from '@fastbft/files';
import { RemoteMachine, Watchdog, codeHashOf, kv, loadMachine } from '@fastbft/machine';
import type { AnyMachine } from '@fastbft/machine';
import type { NatsBus } from '@fastbft/nats';
import { ConfigurationError, formatOf, messageOf } from '@fastbft/wire';
import type { Identity } from '@fastbft/wire';
import type { Logger } from 'pino';

/** The versions of its machine that a replica can run, now and in a proposed generation. */
export interface Machines {
  readonly machineFor: NodeOptions['machineFor'];
  /** Gets hold of the machine of a generation, or says why it cannot. */
  prepare(
    identity: Identity,
    folder: ClusterFolder,
    change?: ChangeFile,
  ): Promise<string | undefined>;
  close(): Promise<void> | void;
}

const fits = (machine: AnyMachine, { machine: wanted }: Identity): boolean =>
  machine.name === wanted.name && machine.version === wanted.version;

/** Machines that run in the replica's process. */
export class LocalMachines implements Machines {
  /** As loaded, and as the actors run it. */
  private readonly loaded: { machine: AnyMachine; watched: AnyMachine; watchdog?: Watchdog }[] = [];
  /** Tells whether the proposal or its file has been written since the last look. */
  private proposedAs: string | undefined;

  constructor(
    private readonly name: string,
    /** From `--machine`. */
    private readonly givenFile: string | undefined,
    private readonly logger: Logger,
  ) {}

  readonly machineFor = (identity: Identity): AnyMachine | undefined =>
    this.find(identity)?.watched;

  codeOf(identity: Identity): string | null {
    const found = this.find(identity);
    return found ? codeHashOf(found.machine) : null;
  }

  /** Throws unless it has the present machine or, as on a joiner's host, the proposed one. */
  async start(
    folder: ClusterFolder,
    change: ChangeFile | undefined,
  ): Promise<AnyMachine | undefined> {
    try {
      this.add(await loadClusterMachine(folder, this.givenFile));
    } catch (error) {
      if (!(error instanceof ConfigurationError)) throw error;
      const lacksPresent = await this.prepare(folder.cluster, folder, change);
      if (lacksPresent && (!change || (await this.prepare(change.identity, folder, change))))
        throw error;
    }
    const machine = this.find(folder.cluster)?.machine;
    const difference = machine && listableDifference(machine, folder.cluster);
    if (difference) {
      this.logger.warn(
        `${difference} in cluster.json, which counts: to change it, raise the machine's version and use "fastbft change"`,
      );
    }
    return machine;
  }

  async prepare(
    identity: Identity,
    folder: ClusterFolder,
    change?: ChangeFile,
  ): Promise<string | undefined> {
    if (fits(kv, identity) && !machinePath(folder) && !this.find(identity)) this.add(kv);
    const proposed = change?.machineFile && resolve(folder.dir, change.machineFile);
    const isAhead = identity.machine.version > folder.cluster.machine.version;
    if (proposed && isAhead)
      await this.forgetIfRewritten(identity, [proposed, changePath(folder.dir)]);
    if (this.find(identity)) return undefined;
    const faults: string[] = [];
    for (const file of new Set([proposed, this.givenFile, machinePath(folder)])) {
      if (!file) continue;
      const machine = await loadMachine(file).catch((error: unknown) => messageOf(error));
      if (typeof machine !== 'string' && fits(machine, identity)) return void this.add(machine);
      faults.push(typeof machine === 'string' ? machine : `${file} has version ${machine.version}`);
    }
    return `it lacks version ${identity.machine.version} of the machine: ${faults[0] ?? 'no file is named'}`;
  }

  async close(): Promise<void> {
    for (const { watchdog } of this.loaded) await watchdog?.stop();
  }

  /** A proposed version may be mended until it runs, and a restart would load the mended code. */
  private async forgetIfRewritten(identity: Identity, paths: readonly string[]): Promise<void> {
    const times = paths.map((path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs);
    const stamp = JSON.stringify([paths, times]);
    const stale = stamp !== this.proposedAs && this.find(identity);
    this.proposedAs = stamp;
    if (!stale) return;
    this.loaded.splice(this.loaded.indexOf(stale), 1);
    await stale.watchdog?.stop();
  }

  private find(identity: Identity): LocalMachines['loaded'][number] | undefined {
    return this.loaded.find(({ machine }) => fits(machine, identity));
  }

  private add(machine: AnyMachine): void {
    // Its every operation is short, so it is spared the thread.
    if (machine === kv) return void this.loaded.push({ machine, watched: machine });
    const watchdog = new Watchdog(this.name, this.logger);
    this.loaded.push({ machine, watched: watchdog.over(machine), watchdog });
  }
}

/** Machines that run on workers. */
export class RemoteMachines implements Machines {
  private readonly bySettings = new Map<string, RemoteMachine>();

  constructor(
    private readonly folder: ClusterFolder,
    private readonly id: number,
    private readonly bus: NatsBus,
    private readonly logger: Logger,
  ) {}

  readonly machineFor = (identity: Identity): RemoteMachine => {
    const { machine, epoch, format, authorities } = identity;
    const settings = JSON.stringify([machine, epoch, formatOf(identity), authorities]);
    let remote = this.bySettings.get(settings);
    if (!remote) {
      remote = new RemoteMachine({
        connection: this.bus.connection,
        group: deriveWorkerGroup(this.folder, this.id),
        machine,
        epoch,
        format,
        authorities,
        onTrouble: (message) => this.logger.warn(message),
      });
      this.bySettings.set(settings, remote);
    }
    return remote;
  };

  async prepare(identity: Identity): Promise<string | undefined> {
    if (await this.machineFor(identity).isServed()) return undefined;
    return `none of its workers has version ${identity.machine.version} of the machine`;
  }

  close(): void {
    for (const remote of this.bySettings.values()) remote.close();
  }
}
