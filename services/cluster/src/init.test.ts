import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { clusterPath, generateKey, readCluster } from '@fastbft/files';
import { initFromMembers } from './init';

let dir: string;
beforeEach(() => (dir = mkdtempSync(join(tmpdir(), 'fastbft-test-'))));
afterEach(() => rmSync(dir, { recursive: true }));

const members = Array.from({ length: 6 }, () => ({ publicKey: generateKey().publicKey }));
const edit = (change: (text: string) => string) =>
  writeFileSync(clusterPath(dir), change(readFileSync(clusterPath(dir), 'utf8')));

test.each([undefined, 1, 37, 60_000])(
  'a new cluster keeps an idempotency key for a day at full load (Δ %s)',
  async (deltaMs) => {
    await initFromMembers({ dir, deltaMs }, members);
    const { cluster } = readCluster(dir);
    const hours = ((cluster.epoch.idempotencySpan - 1) * 3.5 * cluster.deltaMs) / 3_600_000;
    expect(hours).toBeGreaterThanOrEqual(24);
    expect(hours).toBeLessThan(24.1);
  },
);

test('a file that leaves "epoch" out keeps the span, and so the id, that it had', async () => {
  const { cluster } = await initFromMembers({ dir, epoch: { idempotencySpan: 1024 } }, members);
  edit((text) => JSON.stringify({ ...JSON.parse(text), epoch: undefined }));
  expect(readCluster(dir).cluster.id).toBe(cluster.id);
});

test('a setting that an edit gives twice is warned of', async () => {
  await initFromMembers({ dir }, members);
  edit((text) => text.replace('{', '{\n"deltaMs": 50,'));
  const warnings = jest.spyOn(process, 'emitWarning').mockImplementation(() => undefined);
  expect(readCluster(dir).cluster.deltaMs).toBe(200);
  expect(warnings.mock.calls[0][0]).toMatch(/cluster.json gives "deltaMs" twice/);
  warnings.mockRestore();
});
