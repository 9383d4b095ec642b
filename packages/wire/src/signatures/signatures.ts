export const SIGNATURE_BYTES = 64;

/** The port for signatures: Ed25519 in production, and a cheap stand-in in the simulator. */
export interface SignatureScheme {
  /** Never throws, whatever the lengths. */
  verify(signature: Uint8Array, message: Uint8Array, publicKey: Uint8Array): boolean;
  isValidKey(publicKey: Uint8Array): boolean;
}

export interface Signer {
  readonly publicKey: Uint8Array;
  sign(message: Uint8Array): Uint8Array;
}
