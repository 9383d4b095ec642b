import { resolve } from 'node:path';
import { findKeptCode, keepCode, keptCodePath, readKeptCode } from '@fastbft/files';
import type { ChangeFile, ClusterFolder } from '@fastbft/files';
import { Watchdog, codeHashOf, copyMachine, loadMachineCopy } from '@fastbft/machine';
import type { AnyMachine } from '@fastbft/machine';
import { Recent, generationOf, messageOf } from '@fastbft/wire';
import type { Cluster, Identity } from '@fastbft/wire';
import type { Logger } from 'pino';
import type { Machines } from './machines';

/** Enough for the last generation, the present one, and proposals that came to nothing. */
const MACHINES_HELD = 4;

const isCluster = (identity: Identity): identity is Cluster => 'id' in identity;

/** The machines of a replica under `dev`: for each generation, the code that was kept for it. */
export class KeptMachines implements Machines {
  /** By the path of their copy. */
  private readonly loaded = new Recent<string, AnyMachine>(MACHINES_HELD);
  private readonly watchdog: Watchdog;
  /** The newest generation that it has been told of, which a proposal is taken to follow. */
  private present: Cluster | undefined;

  constructor(
    name: string,
    private readonly dir: string,
    logger: Logger,
  ) {
    this.watchdog = new Watchdog(name, logger);
  }

  readonly machineFor = (identity: Identity): AnyMachine | undefined => {
    const path = this.pathFor(identity);
    return path === undefined ? undefined : this.loaded.get(path);
  };

  codeOf(identity: Identity): string | null {
    const machine = this.machineFor(identity);
    return machine ? codeHashOf(machine) : null;
  }

  async start(folder: ClusterFolder): Promise<AnyMachine | undefined> {
    const { cluster } = folder;
    // Its store may be a generation behind the folder, with a final checkpoint to compute.
    if (cluster.start) await this.prepare(cluster.start.previous, folder);
    await this.load(this.pathFor(cluster));
    return this.machineFor(cluster);
  }

  async prepare(
    identity: Identity,
    folder: ClusterFolder,
    change?: ChangeFile,
  ): Promise<string | undefined> {
    this.note(folder.cluster);
    try {
      if (!this.pathFor(identity) && change?.identity === identity) await this.keep(change);
      await this.load(this.pathFor(identity));
      return undefined;
    } catch (error) {
      return `it lacks version ${identity.machine.version} of the machine: ${messageOf(error)}`;
    }
  }

  close(): Promise<void> {
    return this.watchdog.stop();
  }

  private note(cluster: Cluster): void {
    if (!this.present || generationOf(cluster) > generationOf(this.present)) this.present = cluster;
  }

  private pathFor(identity: Identity): string | undefined {
    if (!isCluster(identity)) return this.present && findKeptCode(this.dir, this.present, identity);
    this.note(identity);
    return findKeptCode(this.dir, identity);
  }

  /** A version that the user has proposed is copied by whichever replica sees it first. */
  private async keep({ identity, machineFile }: ChangeFile): Promise<void> {
    if (machineFile === undefined) throw new Error('no file is named');
    const file = resolve(this.dir, machineFile);
    const { machine, copy } = await copyMachine(file);
    if (machine.name !== identity.machine.name || machine.version !== identity.machine.version) {
      throw new Error(`${file} has version ${machine.version} of "${machine.name}"`);
    }
    keepCode(keptCodePath(this.dir, identity), copy);
  }

  private async load(path: string | undefined): Promise<void> {
    if (path === undefined) throw new Error('"fastbft dev" has kept no copy of it');
    if (this.loaded.get(path)) return;
    this.loaded.set(path, this.watchdog.over(await loadMachineCopy(readKeptCode(path))));
  }
}
