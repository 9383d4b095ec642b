import { existsSync } from 'node:fs';
import { replicaKeyPath } from '@fastbft/files';
import type { Random } from '@fastbft/simulator';
import type { Cable } from '../support/cable';
import type { TestCluster } from '../support/cluster';

export interface Scene {
  readonly cluster: TestCluster;
  readonly random: Random;
  /** By replica. */
  readonly cables: Map<number, Cable>;
  /** The members, joiners and leavers that should be running, unless they have retired. */
  readonly roster: Set<number>;
  /** Gives a new replica its cable. */
  wire(id: number): Promise<void>;
  /** Chooses f members, or at times more, which may stop progress but must lose nothing. */
  victims(): number[];
  /** Waits for as long as a fault lasts. */
  hold(): Promise<void>;
  /** Says what a fault has chosen to do. */
  tell(detail: string): void;
}

/** Does its harm, and then undoes what an operator would. */
export type Fault = (scene: Scene) => Promise<void>;

export const hasRetired = (cluster: TestCluster, id: number): boolean =>
  !cluster.refresh().cluster.replicaIds.some((member) => member === id) &&
  !existsSync(replicaKeyPath(cluster.dir, id));

export async function crash(
  { cluster, roster, hold }: Scene,
  ids: readonly number[],
  signal?: NodeJS.Signals,
): Promise<void> {
  await Promise.all(ids.map((id) => cluster.kill(id, signal)));
  await hold();
  await Promise.all(
    ids.map((id) =>
      cluster.restart(id).catch((error: unknown) => {
        if (!hasRetired(cluster, id)) throw error;
        roster.delete(id);
      }),
    ),
  );
}
