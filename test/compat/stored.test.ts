import { readFileSync, rmSync } from 'node:fs';
import { kv, verifyReceipt } from 'fastbft';
import { CLI, TestCluster, until } from '../support/cluster';
import { succeed } from '../support/package';
import { fixturePath, readFacts, unpack } from './fixtures/archives';
import { ACCUSED, CONTENDED, DELETED_IN_LOG, IN_CHECKPOINT } from './fixtures/contents';
import { ONLY_IN_LOG, RECEIPTED, onceIn, revokedIn } from './fixtures/contents';

const facts = readFacts();
const readJson = (path: string) => JSON.parse(readFileSync(path, 'utf8'));
const fastbft = async (dir: string, ...args: string[]) =>
  JSON.parse(await succeed(dir, process.execPath, CLI, ...args, '--dir=.', '--json'));

const AT_CHECKPOINT = { ...IN_CHECKPOINT, 'once/checkpoint': 'paid' };
const AFTER_LOG = {
  ...AT_CHECKPOINT,
  ...ONLY_IN_LOG,
  'once/log': 'paid',
  [CONTENDED]: facts.contended,
  [DELETED_IN_LOG]: null,
};

/** Bytes may come as a Buffer, or from outside Jest's sandbox. */
function comparable(value: unknown) {
  if (ArrayBuffer.isView(value)) return { $bytes: [...value] };
  if (Array.isArray(value)) return value.map(comparable);
  if (value === null || typeof value !== 'object') return value;
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, comparable(each)]));
}

async function expectValues(cluster: TestCluster, expected: object) {
  const client = await cluster.connect(kv, 'alice');
  const entries = await Promise.all(
    Object.keys(expected).map(async (key) => [key, await client.submit({ op: 'get', key })]),
  );
  expect(comparable(Object.fromEntries(entries))).toEqual(comparable(expected));
}

async function expectRemembered(cluster: TestCluster, place) {
  const alice = await cluster.connect(kv, 'alice');
  const [operation, options] = onceIn(place);
  expect(await alice.submit(operation, options)).toBe(true);
  expect(await alice.submit(operation)).toBe(false);
  await expect(alice.submit({ ...operation, value: 'other' }, options)).rejects.toMatchObject({
    reason: 'idempotency-conflict',
  });
  const revoked = await cluster.connect(kv, revokedIn(place));
  await expect(revoked.submit(RECEIPTED)).rejects.toMatchObject({ reason: 'revoked' });
}

/** Starts every replica, and fails if one had to set anything aside: its peers would hide that. */
async function startWhole(cluster: TestCluster, ...stateHashes: string[]) {
  await cluster.start();
  const replicas = await until(async () => {
    const reports = await cluster.status();
    return reports.every(({ up }) => up) && reports;
  });
  expect(complaintsOf(cluster)).toEqual([]);
  for (const replica of replicas) {
    expect(replica.muted).toBe(false);
    expect(stateHashes).toContain(replica.checkpoint.stateHash);
  }
}

const complaintsOf = (cluster: TestCluster) =>
  cluster.ids
    .flatMap((id) => cluster.replica(id).lines)
    .filter((line) => /damaged|diverged|rejoin|crashed|"level":"error"/.test(line));

describe("a cluster's folder, as the release left it after a SIGKILL", () => {
  let cluster: TestCluster;
  beforeAll(async () => {
    cluster = new TestCluster({ cli: CLI, dir: await unpack('cluster') });
    // After a slow start, the tag in the log has ended of old age.
    await startWhole(cluster, facts.checkpoint.stateHash, facts.nextCheckpoint.stateHash);
  });
  afterAll(() => cluster?.stop());

  test('has every value, from the checkpoint and from the log', () =>
    expectValues(cluster, AFTER_LOG));

  test('gives the same next checkpoint as it gave the release, on every replica', async () => {
    // Not the epoch: asking for a checkpoint may add an empty one, which leaves the state alone.
    expect((await cluster.agreedCheckpoint()).stateHash).toBe(facts.nextCheckpoint.stateHash);
    expect(complaintsOf(cluster)).toEqual([]);
  });

  test.each(['checkpoint', 'log'])('has the idempotency key and revocation in its %s', (place) =>
    expectRemembered(cluster, place),
  );

  test('has the evidence that a replica kept', async () => {
    const admin = await cluster.connect();
    const [report] = await admin.query({ ask: 'evidence' }, { replica: 0, timeoutMs: 60_000 });
    expect(report.answer).toMatchObject({ evidence: [readJson(fixturePath('evidence.json'))] });
  });

  test("has an authority's key that still issues credentials", async () => {
    await fastbft(cluster.dir, 'client', 'add', 'bob');
    expect(await (await cluster.connect(kv, 'bob')).submit(RECEIPTED)).toBe('red');
  });

  test("has a worker's key that is read, and is still the one that its replica derives", async () => {
    const { path } = await fastbft(cluster.dir, 'worker-key', '--id=0');
    const { secret } = readJson(path);
    rmSync(path);
    await fastbft(cluster.dir, 'worker-key', '--id=0');
    expect(readJson(path).secret).toBe(secret);
  });
});

describe('a file that the release wrote', () => {
  let dir: string;
  beforeEach(async () => void (dir = await unpack('cluster')));
  afterEach(() => rmSync(dir, { recursive: true, force: true }));

  test('a receipt proves its operation and result', async () => {
    const path = fixturePath('receipt.json');
    const outcome = { ok: true, value: 'red' };
    const proved = { id: facts.commandId, client: 'alice', operation: RECEIPTED, outcome };
    expect(verifyReceipt(readJson(path), { dir })).toMatchObject(proved);
    expect(await fastbft(dir, 'verify', path)).toMatchObject({ valid: true, ...proved });
  });

  test('evidence convicts its replica', async () => {
    expect(await fastbft(dir, 'verify', fixturePath('evidence.json'))).toMatchObject({
      valid: true,
      replica: ACCUSED,
      id: facts.commandId,
      messageType: 'FastVote',
    });
  });

  test('a backup seeds a new cluster with its checkpoint, and nothing later', async () => {
    const path = fixturePath('cluster.backup');
    expect(await fastbft(dir, 'backup', '--check', path)).toMatchObject(facts.checkpoint);
    await fastbft(dir, 'restore', path, '--new-cluster');
    const cluster = new TestCluster({ cli: CLI, dir });
    try {
      await cluster.start();
      await expectValues(cluster, { ...AT_CHECKPOINT, 'log/text': null, 'once/log': null });
      await expectRemembered(cluster, 'checkpoint');
    } finally {
      await cluster.stop();
    }
  });
});
