import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { RemoteMachine, decodeOutcomes } from '@fastbft/machine';
import { spawnChild, startNatsServer } from '@fastbft/nats';
import { encodeValue, sha256, toBase64 } from '@fastbft/wire';
import { connect } from 'nats';
import { SETTINGS, commandWith } from '../../packages/machine/src/commands.fixture';
import { ROOT, scratchFolder, until } from '../support/processes';
import { findPython } from '../support/workers';

const python = findPython();
const COPIER = `
from fastbft_worker import run
def apply(operation, state, context):
    if operation == "read":
        return state.get("a")
    for key in "abcd":
        state.put(key, operation["value"])
    return state.get("d")
run("copier", 1, apply, lambda key, value: [key, value["old"]])`;

(python ? test : test.skip)('the Python worker keeps to the protocol', async () => {
  const folder = scratchFolder();
  const server = await startNatsServer();
  const connection = await connect({ servers: server.url });
  const group = { cluster: 'test', replica: 0, secret: sha256('secret') };
  const key = join(folder, 'worker.json');
  writeFileSync(key, JSON.stringify({ version: 1, ...group, secret: toBase64(group.secret) }));
  const args = ['-B', '-c', COPIER, '--key', key, '--nats-url', server.url];
  const worker = spawnChild(python!, args, { cwd: join(ROOT, 'examples/python') });

  const troubles: string[] = [];
  const remotes: RemoteMachine[] = [];
  function replica(secret: Uint8Array, version: number): RemoteMachine {
    const remote = new RemoteMachine({
      connection,
      group: { ...group, secret },
      machine: { name: 'copier', version },
      epoch: SETTINGS,
      onTrouble: (message) => troubles.push(message),
    });
    remotes.push(remote);
    return remote;
  }
  const copy = (remote: RemoteMachine, operation: unknown, stored?: unknown) =>
    remote.run(
      commandWith([{ bytes: encodeValue(operation), reads: [], writes: [...'abcd'] }]),
      new Map(stored === undefined ? [] : [['a', encodeValue(stored)]]),
    );

  try {
    await worker.waitForLine(/^ready$/);
    const genuine = replica(group.secret, 1);
    const value = { z: [1.5, -7, null, 2n ** 80n], 10: Uint8Array.of(1), é: 'x'.repeat(300_000) };
    const { results, writes } = await copy(genuine, { value });
    expect(decodeOutcomes(results)).toEqual([{ ok: true, value }]);
    expect([...writes.values()].map((bytes) => sha256(bytes!))).toEqual(
      Array(4).fill(sha256(encodeValue(value))),
    );

    const impostor = replica(sha256('another secret'), 1);
    void copy(impostor, { value: 1 });
    await until(() => impostor.counters.jobs > 0);
    // Jobs are answered in order, so an answer to the impostor would come before this one.
    expect(decodeOutcomes((await copy(genuine, {})).results)).toEqual([
      { ok: false, code: 'failed', message: 'KeyError in the machine' },
    ]);
    expect(impostor.counters).toMatchObject({ calls: 0, rejected: 0 });

    expect(decodeOutcomes((await copy(genuine, 'read', { old: 7 })).results)).toEqual([
      { ok: true, value: ['a', 7] },
    ]);
    expect(decodeOutcomes((await copy(genuine, 'read', {})).results)).toMatchObject([
      { code: 'failed', message: 'KeyError in the machine (while migrating the key "a")' },
    ]);
    await until(() => replica(group.secret, 1).isServed());
    expect(await replica(group.secret, 2).isServed()).toBe(false);

    void copy(replica(group.secret, 2), { value: 1 });
    await until(() => troubles.some((message) => message.startsWith('a worker refuses')));
  } finally {
    for (const remote of remotes) remote.close();
    await Promise.all([worker.stop(), connection.close()]);
    await server.stop();
    rmSync(folder, { recursive: true });
  }
});
