// A cluster with real keys, for this package's tests.
import { sha256, toBase64 } from './bytes';
import { DEFAULT_EPOCH_SETTINGS, createCluster } from './cluster';
import type { Cluster } from './cluster';
import { issueCredential } from './signatures/credential';
import type { Credential } from './signatures/credential';
import { ed25519, signerFromSeed } from './signatures/ed25519';
import { parseEnvelope } from './messages/parse-envelope';
import { seal } from './signatures/seal';
import type { Draft, DropReason } from './messages/envelope';
import { clientParty } from './ids';
import type { Party } from './ids';
import type { Signer } from './signatures/signatures';
import { Verifier } from './signatures/verifier';
import type { Verified } from './signatures/verifier';

export const signerOf = (name: string): Signer => signerFromSeed(sha256(name));
export const keyOf = (name: string): string => toBase64(signerOf(name).publicKey);

export const clusterNamed = (name: string): Cluster =>
  createCluster(
    {
      name,
      protocol: '5f+1',
      onRefuted: 'noop',
      machine: { name: 'kv', version: 1 },
      authority: keyOf('authority'),
      replicas: ['r0', 'r1', 'r2', 'r3', 'r4', 'r5'].map(keyOf),
      epoch: DEFAULT_EPOCH_SETTINGS,
      genesis: null,
    },
    100,
  );
export const cluster = clusterNamed('test');
export const newVerifier = (): Verifier => new Verifier(cluster, ed25519);

export const credentialOf = (name: string, authority = 'authority'): Credential =>
  issueCredential(
    { name, role: 'client', publicKey: keyOf(clientParty(name)) },
    signerOf(authority),
  );

/** An envelope from `from`, signed with its own key unless another's is named. */
export const signed = (from: string, draft: Draft, signer = from): Uint8Array =>
  seal([draft], from as Party, cluster, signerOf(signer))[0]!.bytes;

/** All that a node does to an envelope before an actor sees it. */
export function receive(bytes: Uint8Array, verifier = newVerifier()): Verified | DropReason {
  const received = parseEnvelope(bytes, verifier.cluster);
  return typeof received === 'string' ? received : verifier.open(received);
}
