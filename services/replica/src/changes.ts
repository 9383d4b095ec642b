import { rmSync } from 'node:fs';
import type { Node, NodeEvent } from '@fastbft/execution';
import { findChange, folderIn, keepCurrent, replicaKeyPath, siteUrlSchema } from '@fastbft/files';
import type { ChangeFile, ClusterFolder } from '@fastbft/files';
import { LIMITS, ed25519, generationOf, messageOf, pledgeSchema, pledgedBy } from '@fastbft/wire';
import type { ReplicaId } from '@fastbft/wire';
import type { Logger } from 'pino';
import { z } from 'zod';
import type { Machines } from './machines';

/** What a replica answers to `{ask: 'change', id}`: its operator's approval, and its own pledges. */
export const changeReportSchema = z.object({
  pledges: z.array(pledgeSchema).max(LIMITS.replicas + 2),
  lacks: z.string().max(1024).nullable(),
});
export type ChangeReport = z.infer<typeof changeReportSchema>;

export interface ChangesOptions {
  readonly folder: ClusterFolder;
  readonly self: ReplicaId;
  readonly node: Node;
  readonly machines: Machines;
  readonly logger: Logger;
  readonly onGeneration: (folder: ClusterFolder) => void;
}

/** A question about a change brings a look at once, so an idle replica need not look often. */
const LOOK_EVERY_MS = 5000;
const NO_PROPOSAL = 'its folder has no sound change.json';

/** A replica's part in a change, outside its actors: change.json, cluster.json and the next machine. */
export class Changes {
  /** Resolves once the replica has left the cluster, and nobody needs it any more. */
  readonly retired: Promise<void>;
  private onRetired!: () => void;
  private folder: ClusterFolder;
  /** One look at a time, which all who ask meanwhile share. */
  private looking: Promise<{ change?: ChangeFile; lacks?: string }> | undefined;
  private lacksMachine = false;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly options: ChangesOptions) {
    this.folder = options.folder;
    this.retired = new Promise((resolve) => (this.onRetired = resolve));
  }

  start(): void {
    this.timer = setInterval(() => void this.look(), LOOK_EVERY_MS);
    // Its store may have moved on where cluster.json could not be written.
    this.follow();
    void this.look();
  }

  stop(): void {
    clearInterval(this.timer);
  }

  onEvent(event: NodeEvent): void {
    if (event.type === 'generation') this.follow();
    if (event.type === 'machineMissing') this.lacksMachine = true;
    if (event.type === 'retired') this.retire();
  }

  async report(id: unknown): Promise<ChangeReport> {
    const { change, lacks } = await this.look();
    if (!change) return { pledges: [], lacks: lacks?.slice(0, 1024) ?? NO_PROPOSAL };
    if (change.id !== id) return { pledges: [], lacks: 'its change.json is another proposal' };
    const readiness = this.options.node.candidacy.vouch(change.identity);
    const pledges = readiness.pledges.filter(({ kind }) => kind !== 'ready' || !lacks);
    const obstacle = (lacks ?? readiness.lacks)?.slice(0, 1024) ?? null;
    return { pledges: [...change.approvals, ...pledges], lacks: obstacle };
  }

  /** What it answers to `{ask: 'sites'}`: the members' brokers, but for any URL that holds a login. */
  sites(): object {
    const known = this.folder.file.replicas.filter(
      ({ natsUrl }) => siteUrlSchema.safeParse(natsUrl).success,
    );
    return { sites: known.map(({ id, natsUrl }) => ({ id, natsUrl })) };
  }

  private look(): Promise<{ change?: ChangeFile; lacks?: string }> {
    return (this.looking ??= this.lookAfresh()
      .catch((error: unknown) => ({ lacks: messageOf(error) }))
      .finally(() => (this.looking = undefined)));
  }

  private async lookAfresh(): Promise<{ change?: ChangeFile; lacks?: string }> {
    const { self, node, machines } = this.options;
    const { cluster } = node.succession;
    const change = findChange(this.folder.dir);
    if (this.lacksMachine && !(await machines.prepare(cluster, this.folder, change))) {
      this.lacksMachine = false;
      node.runtime.rebuild();
    }
    if (change?.identity.generation?.previous !== cluster.id) {
      node.candidacy.admit(undefined);
      return { change };
    }
    const { identity, approvals } = change;
    const pledges = approvals.filter(({ replica }) => replica === self);
    const isApproved = pledgedBy('approves', { identity, pledges }, cluster, ed25519).length > 0;
    node.candidacy.admit(isApproved ? identity : undefined);
    // A proposal names code, so a member runs none of that until its operator has approved.
    const needsMachine =
      node.succession.isIn(identity) &&
      (isApproved || node.succession.standing === 'learner' || machines.machineFor(identity));
    return {
      change,
      lacks: needsMachine ? await machines.prepare(identity, this.folder, change) : undefined,
    };
  }

  private follow(): void {
    const { node, logger, onGeneration } = this.options;
    const { cluster } = node.succession;
    if (generationOf(cluster) <= generationOf(this.folder.cluster)) return;
    this.folder = folderIn(cluster, this.folder);
    onGeneration(this.folder);
    try {
      keepCurrent(this.folder.dir, cluster);
    } catch (error) {
      logger.warn(
        `cannot keep cluster.json current, so copy another replica's: ${messageOf(error)}`,
      );
    }
  }

  /** Whoever holds only an old cluster.json still trusts this key. */
  private retire(): void {
    const path = replicaKeyPath(this.folder.dir, this.options.self);
    try {
      rmSync(path, { force: true });
    } catch (error) {
      this.options.logger.warn(`destroy its key, which it could not: ${messageOf(error)}`);
    }
    this.onRetired();
  }
}
