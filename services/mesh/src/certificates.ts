import { createHash, createPrivateKey, createPublicKey } from 'node:crypto';
import { generateKeyPairSync, webcrypto } from 'node:crypto';
import { isIP } from 'node:net';
import { fromBase64, toBase64 } from '@fastbft/wire';
import type * as X509 from '@peculiar/x509';

/** Signs the brokers' certificates. Both halves are PEM text. */
export interface CertificateAuthority {
  readonly certificate: string;
  readonly privateKey: string;
}

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
const DAY_MS = 24 * 60 * 60 * 1000;
const AUTHORITY_DAYS = 20 * 365;
const CERTIFICATE_DAYS = 825;

async function loadLibrary(): Promise<typeof X509> {
  // The library's dependency injection needs this loaded first.
  await import('reflect-metadata');
  return import('@peculiar/x509');
}

/** It starts a day early, for hosts whose clocks are behind. */
const validFor = (days: number): { notBefore: Date; notAfter: Date } => ({
  notBefore: new Date(Date.now() - DAY_MS),
  notAfter: new Date(Date.now() + days * DAY_MS),
});

/** A private key in PEM, and its public key as SPKI in base64url. */
export function generateTlsKey(): { privateKey: string; publicKey: string } {
  const { privateKey, publicKey } = generateKeyPairSync('ec', {
    namedCurve: 'P-256',
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
    publicKeyEncoding: { type: 'spki', format: 'der' },
  });
  return { privateKey, publicKey: toBase64(publicKey) };
}

export function isTlsPublicKey(text: string): boolean {
  try {
    const key = createPublicKey({ key: fromBase64(text), format: 'der', type: 'spki' });
    return key.asymmetricKeyDetails?.namedCurve === 'prime256v1';
  } catch {
    return false;
  }
}

/** How `pinned_certs` names a key. It holds for every certificate of that key, so renewals keep it. */
export const pinOf = (publicKey: string): string =>
  createHash('sha256').update(fromBase64(publicKey)).digest('hex');

function importPrivateKey(pem: string): Promise<webcrypto.CryptoKey> {
  const der = createPrivateKey(pem).export({ type: 'pkcs8', format: 'der' });
  return webcrypto.subtle.importKey('pkcs8', der, ALGORITHM, false, ['sign']);
}

const importPublicKey = (spki: string): Promise<webcrypto.CryptoKey> =>
  webcrypto.subtle.importKey('spki', fromBase64(spki), ALGORITHM, true, ['verify']);

export async function createCertificateAuthority(cluster: string): Promise<CertificateAuthority> {
  const x509 = await loadLibrary();
  const key = generateTlsKey();
  const publicKey = await importPublicKey(key.publicKey);
  const certificate = await x509.X509CertificateGenerator.createSelfSigned({
    name: [{ O: ['fastbft'] }, { CN: [cluster] }],
    ...validFor(AUTHORITY_DAYS),
    keys: { publicKey, privateKey: await importPrivateKey(key.privateKey) },
    signingAlgorithm: ALGORITHM,
    extensions: [
      new x509.BasicConstraintsExtension(true, 0, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign, true),
      await x509.SubjectKeyIdentifierExtension.create(publicKey),
    ],
  });
  return { certificate: `${certificate.toString('pem')}\n`, privateKey: key.privateKey };
}

/** Clients and replicas of the first release check a broker at an IP address against "localhost". */
const namesOf = (host: string): X509.JsonGeneralNames =>
  isIP(host)
    ? [
        { type: 'ip', value: host },
        { type: 'dns', value: 'localhost' },
      ]
    : [{ type: 'dns', value: host }];

/** Certifies a broker's public key for its host. The private key stays with its operator. */
export async function issueCertificate(
  authority: CertificateAuthority,
  broker: { readonly name: string; readonly host: string; readonly publicKey: string },
): Promise<string> {
  const x509 = await loadLibrary();
  const issuer = new x509.X509Certificate(authority.certificate);
  const { serverAuth, clientAuth } = x509.ExtendedKeyUsage;
  const certificate = await x509.X509CertificateGenerator.create({
    subject: [{ O: ['fastbft broker'] }, { CN: [broker.name] }],
    issuer: issuer.subjectName,
    ...validFor(CERTIFICATE_DAYS),
    publicKey: await importPublicKey(broker.publicKey),
    signingKey: await importPrivateKey(authority.privateKey),
    signingAlgorithm: ALGORITHM,
    extensions: [
      new x509.BasicConstraintsExtension(false, undefined, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
      // On a route each broker is the other's client.
      new x509.ExtendedKeyUsageExtension([serverAuth, clientAuth]),
      new x509.SubjectAlternativeNameExtension(namesOf(broker.host)),
      await x509.AuthorityKeyIdentifierExtension.create(issuer.publicKey),
    ],
  });
  return `${certificate.toString('pem')}\n`;
}
