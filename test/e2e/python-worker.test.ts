import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { RemoteMachine, decodeOutcomes, prepare, unlisted } from '@fastbft/machine';
import { spawnChild, startNatsServer } from '@fastbft/nats';
import { encodeValue, sha256, toBase64 } from '@fastbft/wire';
import { connect } from 'nats';
import guestbook from '../../examples/python/guestbook';
import { SETTINGS, World, commandWith } from '../../packages/machine/src/commands.fixture';
import { NO_EXTRAS } from '../../packages/machine/src/payload';
import * as script from '../../packages/machine/src/remote/scripted.fixture';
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

const group = { cluster: 'test', replica: 0, secret: sha256('secret') };

(python ? describe : describe.skip)('the Python worker', () => {
  const troubles: string[] = [];
  let folder, server, connection;
  let remotes: RemoteMachine[] = [];
  let worker;

  beforeAll(async () => {
    folder = scratchFolder();
    server = await startNatsServer();
    connection = await connect({ servers: server.url });
    const key = { version: 1, ...group, secret: toBase64(group.secret) };
    writeFileSync(join(folder, 'worker.json'), JSON.stringify(key));
  });
  afterEach(async () => {
    for (const remote of remotes) remote.close();
    remotes = [];
    await worker?.stop();
  });
  afterAll(async () => {
    await connection.close();
    await server.stop();
    rmSync(folder, { recursive: true });
  });

  async function start(...program: string[]) {
    const args = ['-B', ...program, '--key', join(folder, 'worker.json'), '--nats-url', server.url];
    worker = spawnChild(python!, args, { cwd: join(ROOT, 'examples/python') });
    await worker.waitForLine(/^ready$/);
  }
  function replicaWith(rules, secret = group.secret): RemoteMachine {
    const onTrouble = (message) => troubles.push(message);
    remotes.push(
      new RemoteMachine({ connection, group: { ...group, secret }, ...rules, onTrouble }),
    );
    return remotes.at(-1)!;
  }
  const replica = (secret: Uint8Array, version: number) =>
    replicaWith({ machine: { name: 'copier', version }, epoch: SETTINGS }, secret);
  const copy = (remote: RemoteMachine, operation: unknown, stored?: unknown) =>
    remote.run(
      commandWith([
        { ...NO_EXTRAS, bytes: encodeValue(operation), reads: [], writes: [...'abcd'] },
      ]),
      unlisted((key) => (key === 'a' && stored !== undefined ? encodeValue(stored) : undefined)),
    );

  test('keeps to the protocol', async () => {
    await start('-c', COPIER);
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
  });

  test('lists, owns, adds and rejects to the byte as a machine in process does', async () => {
    await start('-c', script.SCRIPTED_IN_PYTHON);
    const remote = replicaWith(new World(script.scripted).rules);
    await script.expectSameForRandomCommands(remote, 2, 100);
    for (const given of script.LARGE_CASES) await script.expectLargeCase(remote, given);
  });

  test('runs the guestbook as its TypeScript does', async () => {
    await start('guestbook.py');
    const world = new World(guestbook);
    const author = { client: 'alice', role: 'client', drawNonce: () => 'nonce' } as const;
    const sign = { op: 'sign', text: 'hello' };
    const operations = [sign, sign, sign, sign, { op: 'read' }];
    const entries = operations.map((operation) => prepare(guestbook, operation, {}, author));
    const command = commandWith(entries, { time: 1_800_000_000_000 }, world.rules);
    const outcomes = await script.expectSameAsInProcess(replicaWith(world.rules), world, command);
    const note = [expect.stringMatching(/^notes\/alice\/\w{32}$/), { at: 1_800_000_000_000 }];
    expect(outcomes.slice(3)).toMatchObject([
      { rejection: { code: 'too-many-notes', details: { limit: 3 } } },
      { value: { notes: [note, note, note], total: 3 } },
    ]);
  });
});
