import { startCluster } from '../support/cluster';
import type { TestCluster } from '../support/cluster';
import { Workload } from '../support/workload';

let cluster: TestCluster;
afterEach(() => cluster?.stop());

test.each([
  { replicas: 6, protocol: '5f+1', onRefuted: 'noop', flags: [] },
  { replicas: 11, protocol: '5f+1', onRefuted: 'union', flags: [] },
  { replicas: 8, protocol: '7f+1', onRefuted: 'union', flags: [] },
  { replicas: 6, protocol: '5f+1', onRefuted: 'union', flags: ['--actors-over-nats'] },
] as const)(
  '$replicas replicas under $protocol $flags stay linearizable when f are killed',
  async ({ flags, ...shape }) => {
    cluster = await startCluster({ ...shape, replicaArguments: () => flags });
    const clients = await Promise.all([1, 2, 3].map(() => cluster.connect()));
    const ownMail = jest.fn();
    const unsubscribe = clients[0].link.subscribe('fastbft.main.actor.r0.>', ownMail);
    const workload = new Workload(clients, { timeoutMs: 90_000 });
    await workload.progress(100);
    unsubscribe();
    expect(ownMail.mock.calls.length > 0).toBe(flags.length > 0);

    const victims = cluster.ids.slice(0, cluster.folder.cluster.f);
    await Promise.all(victims.map((id) => cluster.kill(id)));
    await workload.progress(100);
    expect(await workload.verify()).toMatchObject({ notRun: 0, unknown: 0 });

    const checkpoint = await cluster.agreedCheckpoint();
    const { replicas } = JSON.parse((await cluster.cli('status', '--json')).stdout);
    expect(replicas.map(({ id }) => id)).toEqual(cluster.ids);
    for (const replica of replicas) {
      if (victims.includes(replica.id)) {
        expect(replica).toMatchObject({ up: false, checkpoint: null });
      } else {
        expect(replica).toMatchObject({ up: true, crashes: 0, divergences: 0 });
        expect(replica.checkpoint.stateHash).toBe(checkpoint.stateHash);
        expect(replica.fastCommits).toBeGreaterThan(0);
      }
    }
  },
);
