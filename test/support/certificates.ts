import 'reflect-metadata';
import { KeyObject, webcrypto } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { join } from 'node:path';
import * as x509 from '@peculiar/x509';

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
const inDays = (days: number): Date => new Date(Date.now() + days * 86_400_000);
const newKeys = (): Promise<webcrypto.CryptoKeyPair> =>
  webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);

export interface Issued {
  readonly certFile: string;
  readonly keyFile: string;
  /** The `tls` block of a broker that shows it, with more settings. */
  config(more?: string): string;
}

export interface TestAuthority {
  readonly ca: string;
  readonly caFile: string;
  /** A certificate for this host and no other, issued 400 days ago. */
  issue(host: string, daysLeft?: number): Promise<Issued>;
}

/** Somebody else's certificate authority, with its files in `folder`. */
export async function createAuthority(folder: string, name = 'authority'): Promise<TestAuthority> {
  const own = await newKeys();
  const root = await x509.X509CertificateGenerator.createSelfSigned({
    name: `CN=${name}`,
    notBefore: inDays(-500),
    notAfter: inDays(5000),
    keys: own,
    signingAlgorithm: ALGORITHM,
    extensions: [new x509.BasicConstraintsExtension(true, 0, true)],
  });
  let count = 0;
  function save(text: string | Buffer): string {
    const path = join(folder, `${name}-${count++}.pem`);
    writeFileSync(path, text);
    return path;
  }
  const ca = root.toString('pem');
  return {
    ca,
    caFile: save(ca),
    async issue(host, daysLeft = 400) {
      const { publicKey, privateKey } = await newKeys();
      const certificate = await x509.X509CertificateGenerator.create({
        subject: 'CN=holder',
        issuer: root.subject,
        notBefore: inDays(-400),
        notAfter: inDays(daysLeft),
        publicKey,
        signingKey: own.privateKey,
        signingAlgorithm: ALGORITHM,
        extensions: [
          new x509.SubjectAlternativeNameExtension([
            { type: isIP(host) ? 'ip' : 'dns', value: host },
          ]),
        ],
      });
      const certFile = save(certificate.toString('pem'));
      const keyFile = save(KeyObject.from(privateKey).export({ type: 'pkcs8', format: 'pem' }));
      const config = (more = ''): string =>
        `tls {\ncert_file: "${certFile}"\nkey_file: "${keyFile}"\ntimeout: 30\n${more}\n}\n`;
      return { certFile, keyFile, config };
    },
  };
}
