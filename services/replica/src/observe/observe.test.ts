import { mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { asReplicaId, asTag, commandId, digestOf } from '@fastbft/wire';
import { Announcer, EVENTS_PER_SECOND } from './announcer';
import { serveEndpoints } from './endpoints';
import { EvidenceStore, PROOFS_PER_REPLICA, evidenceOf } from './evidence-store';
import { obstaclesTo } from './readiness';

const [r1, r2] = [asReplicaId(1), asReplicaId(2)];

test('a storm of one kind of event is thinned, counted, and hides no other kind', () => {
  const sent: { subject: string; event: object }[] = [];
  const publish = (subject: string, bytes: Uint8Array) =>
    void sent.push({ subject, event: JSON.parse(Buffer.from(bytes).toString()) });
  let nowMs = 0;
  const announcer = new Announcer({ publish }, { name: 'main' }, r1, () => nowMs);
  for (let view = 0; view < EVENTS_PER_SECOND + 7; view++) announcer.announce('view', { view });
  announcer.announce('misbehaviour', { accused: 2 });
  nowMs = 1000;
  announcer.announce('view', { view: 99 });

  expect(sent.slice(EVENTS_PER_SECOND)).toMatchObject([
    {
      subject: 'fastbft.main.events.misbehaviour.r1',
      event: { version: 1, replica: 1, accused: 2 },
    },
    { subject: 'fastbft.main.events.view.r1', event: { kind: 'view', view: 99, suppressed: 7 } },
  ]);
});

test("proofs are bounded across restarts, and one replica's crowd out no other's", () => {
  const folder = mkdtempSync(join(tmpdir(), 'fastbft-test-'));
  const proof = (serial: number) => evidenceOf([Uint8Array.of(serial), Uint8Array.of(0)]);
  const keep = (accused: typeof r1, serial: number) =>
    new EvidenceStore(folder).keep(
      accused,
      commandId(asTag(1), digestOf(`${serial}`)),
      proof(serial),
    );
  try {
    for (let serial = 0; serial < 30; serial++) keep(r1, serial);
    expect(keep(r2, 200)).toBeDefined();
    expect(keep(r2, 200)).toBeUndefined();
    expect(readdirSync(folder)).toHaveLength(PROOFS_PER_REPLICA + 1);

    const store = new EvidenceStore(folder);
    const two = store.read(2 * JSON.stringify(proof(0)).length + 10);
    expect(two).toEqual([expect.anything(), proof(200)]);
    writeFileSync(join(folder, store.names().get(r1)![0]!), '{');
    expect(store.read(1e6)).toHaveLength(PROOFS_PER_REPLICA);
    // Replica 1 has left, and 7 has joined.
    expect(store.counts([r2, asReplicaId(7)])).toEqual({ 1: PROOFS_PER_REPLICA, 2: 1, 7: 0 });
  } finally {
    rmSync(folder, { recursive: true });
  }
});

test.each([
  [{}, []],
  [{ silent: [3] }, []],
  [{ silent: [3, 4] }, [/no quorum: replicas 3, 4/]],
  [{ runningMs: 100 }, [/just started/]],
  [{ brokerConnected: false, muted: true }, [/no broker/, /lost its votes/]],
  [{ behind: 1 }, [/cannot vote/]],
  [{ hungDisk: 'its disk hangs' }, [/its disk hangs/]],
  [{ transferring: true }, [/fetching state/]],
  [{ missingMachine: 2 }, [/lacks version 2/]],
  [{ standing: 'learner', transferring: true, runningMs: 0 }, [/is a learner/, /fetching state/]],
  [{ standing: 'leaver' }, [/has left/]],
])('readiness with %j', (change, reasons) => {
  const well = { brokerConnected: true, muted: false, transferring: false, runningMs: 5000 };
  const obstacles = obstaclesTo(
    { ...well, standing: 'member', silent: [], ...change },
    { f: 1, deltaMs: 100 },
  );
  expect(obstacles).toEqual(reasons.map((reason) => expect.stringMatching(reason)));
});

test('the endpoints say why a replica is not ready, and survive a failed scrape', async () => {
  const options = {
    host: '127.0.0.1',
    metrics: () => Promise.reject(new Error('busy')),
    obstacles: async () => ['no broker'],
  };
  const endpoints = await serveEndpoints({ ...options, port: 0 });
  const ask = async (path: string, method = 'GET') => {
    const response = await fetch(`${endpoints.url}${path}`, { method });
    return `${response.status} ${await response.text()}`;
  };
  try {
    expect(await ask('/metrics')).toBe('500 busy\n');
    expect(await ask('/readyz?verbose')).toBe('503 no broker\n');
    expect(await ask('/healthz')).toBe('200 ok\n');
    expect(await ask('/other')).toMatch(/^404/);
    expect(await ask('/metrics', 'POST')).toMatch(/^405/);
    const port = Number(new URL(endpoints.url).port);
    await expect(serveEndpoints({ ...options, port })).rejects.toThrow(/another --metrics-port/);
  } finally {
    await endpoints.close();
  }
});
