import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { spawnChild } from '@fastbft/nats';
import type { Child } from '@fastbft/nats';
import type { TestCluster } from './cluster';
import { CLI, ROOT } from './processes';

/** A Python that can run the example worker, if this machine has one. */
export const findPython = (): string | undefined =>
  ['python3', '/usr/bin/python3'].find(
    (python) => spawnSync(python, ['-c', 'import cbor2']).status === 0,
  );

/** The worker processes of a test's cluster. */
export class Workers {
  private readonly children: Child[] = [];

  constructor(private readonly cluster: TestCluster) {}

  /** Runs `fastbft machine` with the cluster's own machine. */
  start(id: number): Promise<Child> {
    const { dir, natsUrl } = this.cluster;
    const args = [CLI, 'machine', '--id', `${id}`, '--dir', dir, '--nats-url', natsUrl];
    return this.spawn(process.execPath, args, /"msg":"ready"/);
  }

  async startPython(python: string, id: number, example = 'ledger'): Promise<Child> {
    const { code, stdout, stderr } = await this.cluster.cli('worker-key', '--id', `${id}`);
    if (code !== 0) throw new Error(stderr);
    const script = join(ROOT, `examples/python/${example}.py`);
    const args = ['-B', script, '--key', stdout.trim(), '--nats-url', this.cluster.natsUrl];
    return this.spawn(python, args, /^ready$/);
  }

  async stop(signal?: NodeJS.Signals): Promise<void> {
    await Promise.all(this.children.splice(0).map((child) => child.stop(signal)));
  }

  private async spawn(program: string, args: string[], ready: RegExp): Promise<Child> {
    const child = spawnChild(program, args);
    this.children.push(child);
    await child.waitForLine(ready, 100_000);
    return child;
  }
}
