import { readFileSync, statSync } from 'node:fs';
import { amend, authorityFields, successorOf } from '@fastbft/wire';
import { newFolder, refusal } from '../../../test/support/folders';
import { createAuthority, readAuthority, readPublicAuthority } from './authority-file';
import { clusterOf } from './cluster-file';
import { createCredential, readCredential } from './credential-file';
import { readKey } from './key-file';

const { dir, folder: first, issue } = newFolder(2);
const [acme, renewed] = [createAuthority(dir, 'acme-'), createAuthority(dir, 'acme-')];
const bolt = createAuthority(newFolder().dir, 'bolt-');
const fields = authorityFields([acme, renewed, bolt].map(({ file }) => readPublicAuthority(file)));
const final = { checkpoint: { epoch: 1 } };
const folder = {
  ...first,
  cluster: successorOf(first.cluster, amend(first.cluster, fields), final),
};

test('the public half holds no secret, and the secret half is not taken for it', () => {
  expect(readFileSync(acme.file, 'utf8')).not.toContain(readKey(acme.keyFile).seed);
  expect(statSync(acme.keyFile).mode & 0o777).toBe(0o600);
  expect(() => readPublicAuthority(acme.keyFile)).toThrow(refusal('is the secret half'));
  expect(() => createAuthority(dir, '../x')).toThrow(refusal('the prefix "../x" must be'));
});

test('a name is issued with the newest key of its own authority, or not at all', () => {
  expect(readAuthority(folder, 'acme-ann').publicKey).toBe(renewed.publicKey);
  expect(() => readAuthority(folder, 'bolt-bob')).toThrow(refusal('start with "bolt-", and'));
  expect(() => readAuthority(folder, 'carol')).toThrow(
    refusal('must start with "acme-" or "bolt-"'),
  );
  expect(() => readAuthority(first, 'acme-ann')).toThrow(refusal('is not the authority that'));
});

test('a credential that is refused says why', () => {
  const byAcme = (name) => createCredential(name, 'client', readKey(acme.keyFile).signer);
  expect(readCredential(folder, byAcme('acme-ann')).credential.name).toBe('acme-ann');
  expect(() => readCredential(folder, byAcme('bolt-bob'))).toThrow(refusal('was not issued by'));
  expect(() => readCredential(folder, issue('acme-old'))).toThrow(
    refusal('ended with generation 0'),
  );
  expect(() => readCredential(first, byAcme('acme-ann'))).toThrow(
    refusal('newer than cluster.json'),
  );
});

test('a cluster file may list authorities only in format 2', () => {
  expect(clusterOf({ ...first.file, ...fields }).authorities).toHaveLength(3);
  expect(() => clusterOf({ ...newFolder(1).folder.file, ...fields })).toThrow(refusal('format 2'));
});
