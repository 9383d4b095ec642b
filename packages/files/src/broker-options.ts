import { X509Certificate, createPrivateKey } from 'node:crypto';
import { resolve } from 'node:path';
import { parseCreds } from '@fastbft/nats';
import type { BrokerKeys } from '@fastbft/nats';
import { ConfigurationError, messageOf } from '@fastbft/wire';
import { readTextFile } from './text-file';

/** Which brokers to use, and how to get in. Each is also a flag: `natsCa` is `--nats-ca`. */
export interface BrokerOptions {
  /** One URL, or several with commas between, in place of those in the cluster file. */
  readonly natsUrl?: string;
  /** The path of a `.creds` file, for brokers in operator mode. */
  readonly natsCreds?: string;
  /** The path of the PEM certificates that vouch for the brokers, in place of the cluster file's. */
  readonly natsCa?: string;
  /** The path of a client certificate in PEM. It goes with `natsKey`. */
  readonly natsCert?: string;
  /** The path of that certificate's private key. */
  readonly natsKey?: string;
  /** Starts with the TLS handshake, for brokers that have `handshake_first`. */
  readonly natsTlsFirst?: boolean;
}

const FLAGS = {
  natsUrl: 'nats-url',
  natsCreds: 'nats-creds',
  natsCa: 'nats-ca',
  natsCert: 'nats-cert',
  natsKey: 'nats-key',
  natsTlsFirst: 'nats-tls-first',
} satisfies Record<keyof BrokerOptions, string>;
const PATHS = ['natsCreds', 'natsCa', 'natsCert', 'natsKey'] as const;

export const BROKER_OPTIONS = Object.keys(FLAGS) as readonly (keyof BrokerOptions)[];

/** Those of a command's options that are about brokers. */
export const brokerOptionsOf = (options: BrokerOptions): BrokerOptions =>
  Object.fromEntries(BROKER_OPTIONS.map((name) => [name, options[name]]));

/** The same as variables, for a child that runs `fastbft`. */
export const brokerVariables = (options: BrokerOptions): Record<string, string> =>
  Object.fromEntries(
    BROKER_OPTIONS.filter((name) => options[name]).map((name) => [
      `FASTBFT_${FLAGS[name].toUpperCase().replaceAll('-', '_')}`,
      String(options[name]),
    ]),
  );

/** Only the certificates are taken, in case the file holds a private key too. */
export function readCertificates(path: string, flag: string): string {
  const text = readTextFile(path, `correct ${flag}`);
  const blocks = text.match(/-+BEGIN CERTIFICATE-+[^-]+-+END CERTIFICATE-+/g) ?? [''];
  try {
    return blocks.map((block) => new X509Certificate(block).toString()).join('');
  } catch {
    throw new ConfigurationError(`${flag}: ${path} is not a certificate in PEM`);
  }
}

function readIdentity(certPath: string, keyPath: string): { cert: string; key: string } {
  const cert = readCertificates(certPath, '--nats-cert');
  const key = readTextFile(keyPath, 'correct --nats-key');
  let isPair: boolean;
  try {
    isPair = new X509Certificate(cert).checkPrivateKey(createPrivateKey(key));
  } catch {
    throw new ConfigurationError(
      `--nats-key: ${keyPath} is not a private key in PEM with no passphrase`,
    );
  }
  if (isPair) return { cert, key };
  throw new ConfigurationError(`--nats-key: ${keyPath} is not the key of ${certPath}`);
}

function readCreds(path: string): string {
  const text = readTextFile(path, 'correct --nats-creds');
  try {
    parseCreds(text);
    return text;
  } catch (error) {
    throw new ConfigurationError(`--nats-creds: ${path} is not a .creds file: ${messageOf(error)}`);
  }
}

/** Returns a way to read and check the files that the options name, as often as they may change. */
export function brokerKeysReader(options: BrokerOptions, clusterCa?: string): () => BrokerKeys {
  const [creds, ca, cert, key] = PATHS.map((name) => {
    const path: unknown = options[name];
    if (!path) return undefined;
    // An error would quote a secret that was given in place of its path.
    if (typeof path === 'string' && !/\n|-----BEGIN/.test(path)) return resolve(path);
    throw new ConfigurationError(`--${FLAGS[name]} takes the path of a file, not its content`);
  });
  if (!cert !== !key) throw new ConfigurationError('give --nats-cert and --nats-key together');
  const hasTls = Boolean(clusterCa ?? ca ?? cert ?? options.natsTlsFirst);
  return () => ({
    creds: creds && readCreds(creds),
    tls: hasTls
      ? {
          ca: ca ? readCertificates(ca, '--nats-ca') : clusterCa,
          ...(cert && key && readIdentity(cert, key)),
        }
      : undefined,
  });
}
