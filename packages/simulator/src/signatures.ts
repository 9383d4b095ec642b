import { SIGNATURE_BYTES, asBuffer, sameBytes, sha256 } from '@fastbft/wire';
import type { SignatureScheme, Signer } from '@fastbft/wire';

const KEY_BYTES = 32;

/**
 * An ideal signature scheme: a signature is the number of an entry in a private register of who
 * signed what. Only a `Signer` adds entries, so nothing can be forged, and nothing is computed.
 * Signing twice gives two signatures, which a faulty signer can also do with Ed25519.
 */
export class IdealSignatures implements SignatureScheme {
  readonly #register: { key: Uint8Array; message: Uint8Array; signature: Uint8Array }[] = [];
  #keys = 0;

  /** `label` makes the keys, and with them all ids, differ from those of other runs. */
  constructor(private readonly label: string) {}

  createSigner(): Signer {
    const key = sha256(`${this.label} ${this.#keys++}`);
    const sign = (message: Uint8Array): Uint8Array => {
      const signature = Buffer.allocUnsafe(SIGNATURE_BYTES).fill(0);
      signature.writeUInt32BE(this.#register.length);
      this.#register.push({ key, message: Buffer.from(message), signature });
      return Buffer.from(signature);
    };
    return { publicKey: key, sign };
  }

  verify(signature: Uint8Array, message: Uint8Array, publicKey: Uint8Array): boolean {
    if (signature.length !== SIGNATURE_BYTES) return false;
    const entry = this.#register[asBuffer(signature).readUInt32BE()];
    return (
      entry !== undefined &&
      sameBytes(entry.signature, signature) &&
      sameBytes(entry.key, publicKey) &&
      sameBytes(entry.message, message)
    );
  }

  isValidKey(publicKey: Uint8Array): boolean {
    return publicKey.length === KEY_BYTES;
  }
}
