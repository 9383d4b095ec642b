import { spawnSync } from 'node:child_process';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { newFolder, refusal } from '../../../test/support/folders';
import { advertiseDev, brokerUrls } from './brokers';
import { clusterOf, clusterPath, inFormat, readCluster } from './cluster-file';
import { readCredential, writeCredential } from './credential-file';
import { readReplicaKey, replicaKeyPath, writeKey } from './key-file';
import { decodeText } from './text-file';

test.each([
  ['a byte-order mark', (text) => `\ufeff${text}`],
  ['CRLF and blank lines', (text) => text.replaceAll('\n', '\r\n\r\n')],
  ['UTF-16LE', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['UTF-16BE', (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
  ['UTF-16 and no mark', (text) => Buffer.from(text, 'utf16le')],
  [
    'another order',
    (text) => JSON.stringify(Object.fromEntries(Object.entries(JSON.parse(text)).reverse())),
  ],
])('a cluster file with %s is the same cluster', (_, save) => {
  const { dir, folder } = newFolder();
  writeFileSync(clusterPath(dir), save(readFileSync(clusterPath(dir), 'utf8')));
  expect(readCluster(dir).cluster.id).toBe(folder.cluster.id);
});

test.each([
  ['unknown setting "deltaMS"', (file) => (file.deltaMS = 5)],
  ['unknown setting "replicas[2].natsURL"', (file) => (file.replicas[2].natsURL = 'x')],
  ['"authority" is missing', (file) => delete file.authority],
  ['"protocol": ', (file) => (file.protocol = '3f+1')],
  [
    'has version 3, and this fastbft reads up to 2: upgrade',
    (file) => Object.assign(file, { version: 3, novel: true }),
  ],
  [
    'format 3 is newer than this fastbft knows',
    (file) => Object.assign(file, { version: 2, format: 3 }),
  ],
  ['"fastbft upgrade"', (file) => (file.format = 2)],
  ['in format 1 must have that "version"', (file) => (file.version = 2)],
  ['use at least 6', (file) => file.replicas.pop()],
  ['list the replicas in order', (file) => file.replicas.reverse()],
  ['the same public key', (file) => (file.replicas[1].publicKey = file.replicas[0].publicKey)],
  ['not a valid Ed25519', (file) => (file.replicas[1].publicKey = 'A'.repeat(43))],
])('a cluster file is refused with: %s', (cause, spoil) => {
  const { dir, folder } = newFolder();
  spoil(folder.file);
  writeFileSync(clusterPath(dir), JSON.stringify(folder.file));
  expect(() => readCluster(dir)).toThrow(refusal(cause));
});

test('a file in format 1 does not speak of formats, and one in format 2 has a version to match', () => {
  const written = (format) => JSON.parse(readFileSync(clusterPath(newFolder(format).dir), 'utf8'));
  expect(Object.keys(written(1)).join(' ')).toBe(
    'version name protocol onRefuted deltaMs machine authority replicas epoch genesis',
  );
  expect(written(1).version).toBe(1);
  expect(written(2)).toMatchObject({ version: 2, format: 2 });
});

test("the format is part of a cluster's id, and format 1 may be spelt out", () => {
  const { file, cluster } = newFolder().folder;
  expect(clusterOf({ ...file, format: 1 }).id).toBe(cluster.id);
  expect(clusterOf({ ...file, ...inFormat(2) }).id).not.toBe(cluster.id);
});

test('a missing cluster file says what to do, and a legacy code page is not guessed at', () => {
  expect(() => readCluster(join(newFolder().dir, 'none'))).toThrow(refusal('fastbft init'));
  expect(() => decodeText(Buffer.from('a\nb\ncafé', 'latin1'), 'f')).toThrow(refusal('line 3'));
});

test('a key is for its owner alone, is never overwritten, and must be the listed one', () => {
  const { dir, folder, keys } = newFolder();
  writeKey(replicaKeyPath(dir, 0), keys[0]);
  writeKey(replicaKeyPath(dir, 1), keys[0]);
  writeKey(replicaKeyPath(dir, 2), { ...keys[2], seed: keys[0].seed });
  expect(statSync(replicaKeyPath(dir, 0)).mode & 0o777).toBe(0o600);
  expect(() => writeKey(replicaKeyPath(dir, 0), keys[1])).toThrow(refusal('never overwritten'));
  expect(readReplicaKey(folder, 0).publicKey).toBe(keys[0].publicKey);
  expect(() => readReplicaKey(folder, 1)).toThrow(refusal('is not the key'));
  expect(() => readReplicaKey(folder, 2)).toThrow(refusal('damaged'));
  expect(() => readReplicaKey(folder, 3)).toThrow(refusal('does not exist'));
  expect(() => readReplicaKey(folder, 6)).toThrow(refusal('no replica 6'));
});

test('the message about a broken key file quotes none of it', () => {
  const { dir, folder, keys } = newFolder();
  writeKey(replicaKeyPath(dir, 0), keys[0]);
  writeFileSync(replicaKeyPath(dir, 0), '{\n"seed": secret\n}');
  expect(() => readReplicaKey(folder, 0)).toThrow(/key\.json is not valid JSON: see line 2$/);
});

test('a credential is found by name, path or content, and its name cannot leave the folder', () => {
  const { dir, folder, issue } = newFolder();
  const alice = issue('alice');
  for (const source of [undefined, 'alice', writeCredential(dir, alice), alice]) {
    expect(readCredential(folder, source).credential).toEqual(alice.credential);
  }
  expect(() => issue('../alice')).toThrow(refusal("is not a client's name"));
});

test("a running dev's broker is found, and a dead one's is not", () => {
  const { dir, folder } = newFolder();
  advertiseDev(dir, 'nats://127.0.0.1:1');
  expect(brokerUrls(folder)).toEqual(['nats://127.0.0.1:1']);
  expect(brokerUrls(folder, { natsUrl: 'a, b' })).toEqual(['a', 'b']);
  const { pid } = spawnSync(process.execPath, ['--version']);
  writeFileSync(join(dir, 'dev.json'), JSON.stringify({ version: 1, pid, natsUrl: 'gone' }));
  expect(() => brokerUrls(folder)).toThrow(refusal('no broker is known'));
});
