import { z } from 'zod';
import { base64Schema, digestSchema, fromBase64, toBase64 } from '../bytes';
import { nameSchema } from '../ids';
import { issuingKeysOf } from './authorities';
import type { Issuers } from './authorities';
import { SIGNATURE_BYTES } from './signatures';
import type { SignatureScheme, Signer } from './signatures';

/** The public half of a client's credential: the cluster's authority vouches for a key. */
export const credentialSchema = z.strictObject({
  name: nameSchema,
  /** An `admin` may also revoke clients. */
  role: z.enum(['client', 'admin']),
  publicKey: digestSchema,
  signature: base64Schema(SIGNATURE_BYTES),
});
export type Credential = z.infer<typeof credentialSchema>;
export type Role = Credential['role'];

type Claim = Omit<Credential, 'signature'>;

const statement = ({ name, role, publicKey }: Claim): Uint8Array =>
  Buffer.from(`fastbft credential 1 ${name} ${role} ${publicKey}`);

export function issueCredential(claim: Claim, authority: Signer): Credential {
  const { name, role, publicKey } = claim;
  return { name, role, publicKey, signature: toBase64(authority.sign(statement(claim))) };
}

/** Whether an authority that may issue its name has signed it. */
export function isValidCredential(
  credential: Credential,
  issuers: Issuers,
  scheme: SignatureScheme,
): boolean {
  const isSignedBy = (key: string): boolean =>
    scheme.verify(fromBase64(credential.signature), statement(credential), fromBase64(key));
  return (
    issuingKeysOf(credential.name, issuers).some(isSignedBy) &&
    scheme.isValidKey(fromBase64(credential.publicKey))
  );
}
