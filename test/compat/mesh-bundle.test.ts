import 'reflect-metadata';
import { X509Certificate, createPrivateKey, webcrypto } from 'node:crypto';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as x509 from '@peculiar/x509';
import { connect, kv } from 'fastbft';
import { IDS, Sites, fastbft, loopbackHosts } from '../mesh/sites';
import { unpack } from './fixtures/archives';

const ACCOUNT = 'broker/account-test-only.conf';
const DAY_MS = 86_400_000;

let dir: string;
const read = (path: string) => readFileSync(join(dir, path), 'utf8');
const sites = new Sites({ bundle: (id) => join(dir, 'hosts', `${id}`) });

beforeAll(async () => void (dir = await unpack('mesh')));
afterAll(async () => {
  await sites.stop();
  rmSync(dir, { recursive: true });
});

/** Certificates expire, and these have. This signs the authority's again with only new dates. */
async function redateAuthority() {
  const file = JSON.parse(read('cluster.json'));
  const expired = new x509.X509Certificate(file.tls.ca);
  const algorithm = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
  const key = createPrivateKey(read('mesh/tls-authority.key'));
  const pkcs8 = key.export({ type: 'pkcs8', format: 'der' });
  const renewed = await x509.X509CertificateGenerator.create({
    subject: expired.subjectName,
    issuer: expired.subjectName,
    publicKey: expired.publicKey,
    extensions: expired.extensions,
    notBefore: new Date(Date.now() - DAY_MS),
    notAfter: new Date(Date.now() + DAY_MS),
    signingAlgorithm: algorithm,
    signingKey: await webcrypto.subtle.importKey('pkcs8', pkcs8, algorithm, false, ['sign']),
  });
  file.tls.ca = renewed.toString('pem');
  writeFileSync(join(dir, 'cluster.json'), JSON.stringify(file));
}

test("the release's mesh is renewed with every login, and runs under the permissions that it had", async () => {
  const authority = new X509Certificate(read('ca.pem'));
  const account = read(`hosts/0/${ACCOUNT}`);
  const loginsOf = (config: string) => config.match(/\bU[A-Z2-7]{55}\b/g);
  // Each site's replica and workers, the observer, and two clients.
  expect(loginsOf(account)).toHaveLength(2 * IDS.length + 3);

  await redateAuthority();
  await fastbft('mesh', `--dir=${dir}`, `--hosts=${await loopbackHosts()}`);
  for (const id of IDS) {
    const certificate = new X509Certificate(read(`hosts/${id}/broker/certificate.pem`));
    expect(certificate.verify(authority.publicKey)).toBe(true);
    expect(loginsOf(read(`hosts/${id}/${ACCOUNT}`))).toEqual(
      expect.arrayContaining(loginsOf(account)),
    );
    // An operator who upgrades fastbft need not touch the brokers.
    writeFileSync(join(dir, `hosts/${id}/${ACCOUNT}`), account);
  }

  await sites.start();
  const alice = await connect({ dir, machine: kv, credential: 'alice' });
  try {
    await alice.submit({ op: 'put', key: 'colour', value: 'red' });
    expect(await alice.submit({ op: 'get', key: 'colour' })).toBe('red');
  } finally {
    await alice.close({ timeoutMs: 0 });
  }
  const logged = sites.brokers.flatMap(({ lines }) => lines);
  expect(logged.filter((line) => /Violation/i.test(line))).toEqual([]);
});
