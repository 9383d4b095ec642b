import { hash, randomBytes } from 'node:crypto';
import type * as NobleModule from '@noble/curves/ed25519.js';
import { SIGNATURE_BYTES } from './signatures';
import type { SignatureScheme, Signer } from './signatures';

const SEED_BYTES = 32;
const KEY_BYTES = 32;

/** One implementation of Ed25519. All of them accept exactly the same keys and signatures. */
export interface Ed25519Backend extends SignatureScheme {
  readonly name: 'sodium' | 'noble';
  signerFromSeed(seed: Uint8Array): Signer;
}

interface Sodium {
  crypto_sign_seed_keypair(publicKey: Uint8Array, secretKey: Uint8Array, seed: Uint8Array): void;
  crypto_sign_detached(signature: Uint8Array, message: Uint8Array, secretKey: Uint8Array): void;
  crypto_sign_verify_detached(signature: Uint8Array, message: Uint8Array, key: Uint8Array): boolean;
  crypto_core_ed25519_is_valid_point(point: Uint8Array): boolean;
}

const haveRightLengths = (signature: Uint8Array, publicKey: Uint8Array): boolean =>
  signature.length === SIGNATURE_BYTES && publicKey.length === KEY_BYTES;

/** libsodium, or nothing on a platform that has no prebuilt addon. */
export function loadSodium(): Ed25519Backend | undefined {
  let sodium: Sodium;
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- an optional dependency
    sodium = require('sodium-native') as Sodium;
  } catch {
    return undefined;
  }
  return {
    name: 'sodium',
    // sodium-native would ignore whatever follows the first 64 bytes of a signature.
    verify: (signature, message, publicKey) =>
      haveRightLengths(signature, publicKey) &&
      sodium.crypto_sign_verify_detached(signature, message, publicKey),
    isValidKey: (publicKey) =>
      publicKey.length === KEY_BYTES && sodium.crypto_core_ed25519_is_valid_point(publicKey),
    signerFromSeed(seed) {
      const publicKey = Buffer.alloc(KEY_BYTES);
      const secretKey = Buffer.alloc(SEED_BYTES + KEY_BYTES);
      sodium.crypto_sign_seed_keypair(publicKey, secretKey, seed);
      return {
        publicKey,
        sign(message) {
          const signature = Buffer.allocUnsafe(SIGNATURE_BYTES);
          sodium.crypto_sign_detached(signature, message, secretKey);
          return signature;
        },
      };
    },
  };
}

const littleEndian = (bytes: Uint8Array): bigint =>
  BigInt(`0x${Buffer.from(bytes).reverse().toString('hex')}`);

/** Plain JavaScript, held to sodium's rules. */
export function loadNoble(): Ed25519Backend {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- slow to load, and seldom used
  const { ed25519: noble } = require('@noble/curves/ed25519.js') as typeof NobleModule;
  const { Point } = noble;

  /** Refuses any encoding but the canonical one, and the points of small order. */
  function pointOf(bytes: Uint8Array): InstanceType<typeof Point> | undefined {
    try {
      const point = Point.fromBytes(bytes, false);
      return point.isSmallOrder() ? undefined : point;
    } catch {
      return undefined;
    }
  }

  return {
    name: 'noble',
    // noble's own check multiplies by the cofactor, so it accepts an R with a torsion part that
    // sodium rejects. A faulty signer could then split the replicas on whether it had voted.
    verify(signature, message, publicKey) {
      if (!haveRightLengths(signature, publicKey)) return false;
      const encodedR = signature.subarray(0, KEY_BYTES);
      const s = littleEndian(signature.subarray(KEY_BYTES));
      const key = pointOf(publicKey);
      const r = pointOf(encodedR);
      if (!key || !r || s >= Point.Fn.ORDER) return false;
      const digest = hash('sha512', Buffer.concat([encodedR, publicKey, message]), 'buffer');
      const challenge = littleEndian(digest) % Point.Fn.ORDER;
      return Point.BASE.multiplyUnsafe(s).equals(r.add(key.multiplyUnsafe(challenge)));
    },
    isValidKey: (publicKey) => pointOf(publicKey)?.isTorsionFree() ?? false,
    signerFromSeed(seed) {
      const secretKey = Uint8Array.from(seed);
      return {
        publicKey: noble.getPublicKey(secretKey),
        sign: (message) => noble.sign(message, secretKey),
      };
    },
  };
}

let chosen: Ed25519Backend | undefined;
/** The fastest implementation that this platform has. It is loaded on first use. */
export const ed25519Backend = (): Ed25519Backend => (chosen ??= loadSodium() ?? loadNoble());

export const ed25519: SignatureScheme = {
  verify: (signature, message, publicKey) => ed25519Backend().verify(signature, message, publicKey),
  isValidKey: (publicKey) => ed25519Backend().isValidKey(publicKey),
};

/** A new secret key. */
export const generateSeed = (): Uint8Array => randomBytes(SEED_BYTES);

export function signerFromSeed(seed: Uint8Array): Signer {
  if (seed.length !== SEED_BYTES) {
    throw new RangeError(`a secret key has ${SEED_BYTES} bytes, not ${seed.length}`);
  }
  return ed25519Backend().signerFromSeed(seed);
}
