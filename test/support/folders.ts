import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createCredential, generateKey, inFormat, signerOf, writeCluster } from '@fastbft/files';

const root = mkdtempSync(join(tmpdir(), 'fastbft-test-'));
afterAll(() => rmSync(root, { recursive: true }));

/** A folder with a cluster.json, which is removed when the file's tests are over. */
export function newFolder(format = 1) {
  const dir = mkdtempSync(join(root, 'cluster-'));
  const authority = generateKey();
  const keys = Array.from({ length: 6 }, generateKey);
  const folder = writeCluster(dir, {
    ...inFormat(format),
    name: 'test',
    protocol: '5f+1',
    machine: { name: 'kv', version: 1 },
    authority: authority.publicKey,
    replicas: keys.map(({ publicKey }, id) => ({ id, publicKey })),
  });
  const issue = (name) => createCredential(name, 'client', signerOf(authority));
  return { dir, folder, keys, issue };
}

export const refusal = (cause) =>
  expect.objectContaining({ code: 'CONFIGURATION', message: expect.stringContaining(cause) });
