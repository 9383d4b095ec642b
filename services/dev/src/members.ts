import { existsSync } from 'node:fs';
import type { LocalCluster } from '@fastbft/cluster';
import type { Client } from '@fastbft/connect';
import { findChange, replicaKeyPath } from '@fastbft/files';
import { printNote, printable } from '@fastbft/terminal';
import { lineageOf, membersBeyond, messageOf, publicKeyOf } from '@fastbft/wire';
import type { Member } from '@fastbft/wire';

/** Runs the folder's replicas, as the user's changes add and remove them. */
export class Members {
  /** By key, each that `dev` has started, or has left to the user. */
  private readonly known = new Set<string>();
  /** Those that it started, and that have yet to become members. */
  private readonly learners = new Map<number, string>();
  /** The processes that it has stopped. */
  private readonly dismissed = new Set<number>();
  private isServing = true;

  constructor(
    private readonly local: LocalCluster,
    private readonly dirFlag: string,
  ) {}

  /** A leaver that still has its key has yet to retire, and may hold the only copy of the state. */
  async start(): Promise<void> {
    const { folder, ids } = this.local;
    const lineage = lineageOf(folder.cluster);
    const founders: readonly number[] = lineage[0]!.replicaIds;
    const members = ids.filter((id) => founders.includes(id) || this.hasKey(id));
    const leavers = [...new Set(lineage.flatMap(({ replicaIds }) => replicaIds))].filter(
      (id) => !ids.includes(id) && this.hasKey(id),
    );
    for (const key of folder.cluster.replicas) this.known.add(key);
    await Promise.all([
      ...members.map((id) => this.local.startReplica(id)),
      ...leavers.map((id) => this.startExtra(id)),
    ]);
    for (const id of members) this.watch(id);
  }

  /** The ends that follow are `dev`'s own doing. */
  stop(): void {
    this.isServing = false;
  }

  /** A joiner waits for the approval, by when a user who means to start it will have done so. */
  async look(client: Client): Promise<void> {
    const { dir, cluster } = this.local.folder;
    const change = findChange(dir);
    const isLive = change?.identity.generation?.previous === cluster.id;
    const joiners = isLive ? membersBeyond(change.identity, cluster) : [];
    for (const [id, key] of this.learners) {
      if (joiners.some(({ publicKey }) => publicKey === key)) continue;
      this.learners.delete(id);
      if (publicKeyOf(this.local.refresh().cluster, id) === key) continue;
      this.known.delete(key);
      this.dismissed.add(this.local.replica(id).pid);
      await this.local.kill(id, 'SIGTERM');
      printNote(`Stopped replica ${id}, which no proposal adds any more.`);
    }
    if (!change?.approvals.length) return;
    const fresh = joiners.filter(
      ({ id, publicKey }) => !this.known.has(publicKey) && this.hasKey(id),
    );
    await Promise.all(fresh.map((joiner) => this.welcome(joiner, client)));
  }

  private async welcome(joiner: Member, client: Client): Promise<void> {
    const { id, publicKey } = joiner;
    this.known.add(publicKey);
    if ((await client.queryGuest({ ask: 'status' }, joiner)).length > 0) return;
    if (!(await this.startExtra(id))) return;
    this.learners.set(id, publicKey);
    printNote(`Started replica ${id}, which is to join, as process ${this.local.replica(id).pid}.`);
  }

  /** The cluster runs without it, so a failure is only reported. */
  private async startExtra(id: number): Promise<boolean> {
    try {
      await this.local.startReplica(id);
    } catch (error) {
      const message = messageOf(error);
      if (this.isServing && !message.includes('is in use by')) printNote(printable(message));
      return false;
    }
    this.watch(id);
    return true;
  }

  /** Killing a replica is the first thing that people try, so it is not restarted behind them. */
  private watch(id: number): void {
    const { exited, pid } = this.local.replica(id);
    void exited.then(({ code }) => {
      if (!this.isServing || this.dismissed.delete(pid)) return;
      const advice = `Start it with "fastbft replica --id ${id}${this.dirFlag}".`;
      const hasRetired = code === 0 && !this.hasKey(id);
      printNote(hasRetired ? `Replica ${id} has retired.` : `Replica ${id} ended. ${advice}`);
    });
  }

  private hasKey(id: number): boolean {
    return existsSync(replicaKeyPath(this.local.dir, id));
  }
}
