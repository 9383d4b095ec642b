import { createHash } from 'node:crypto';
import { ED25519_TORSION_SUBGROUP, ed25519 as library } from '@noble/curves/ed25519.js';
import fc from 'fast-check';
import { ed25519, generateSeed, loadNoble, loadSodium, signerFromSeed } from './ed25519';

const { Point } = library;
const ORDER = Point.Fn.ORDER;
const noble = loadNoble();
const sodium = loadSodium();
const backends = sodium ? [noble, sodium] : [noble];
const withSodium = sodium ? test : test.skip;

const hex = (text: string) => Buffer.from(text, 'hex');
const toScalar = (bytes: Uint8Array) => BigInt(`0x${Buffer.from(bytes).reverse().toString('hex')}`);
const fromScalar = (scalar: bigint) => hex(scalar.toString(16).padStart(64, '0')).reverse();
const torsion = ED25519_TORSION_SUBGROUP.map((point) => Point.fromHex(point));
const message = Buffer.from('a vote');

/** Signs as a faulty member could: with any point added to R or to its key. */
function crafted({ toR = Point.ZERO, toKey = Point.ZERO, nonce = 777n, text = message }) {
  const secret = 123456789n;
  const key = Point.BASE.multiplyUnsafe(secret).add(toKey).toBytes();
  const r = Point.BASE.multiplyUnsafe(nonce).add(toR).toBytes();
  const challenge = toScalar(createHash('sha512').update(r).update(key).update(text).digest());
  const signature = Buffer.concat([r, fromScalar((nonce + challenge * secret) % ORDER)]);
  return { key, signature };
}

describe.each(backends)('$name', (backend) => {
  test('gives the key and signature of RFC 8032, test 2', () => {
    const signer = backend.signerFromSeed(
      hex('4ccd089b28ff96da9db6c346ec114e0f5b8a319f35aba624da8cf6ed4fb8a6fb'),
    );
    const signature = signer.sign(hex('72'));
    expect(Buffer.from(signer.publicKey).toString('hex')).toBe(
      '3d4017c3e843895a92b70aa74d1b7ebc9c982ccf2ec4968cc0cd55f12af4660c',
    );
    expect(Buffer.from(signature).toString('hex')).toBe(
      '92a009a9f0d4cab8720e820b5f642540a2b27b5416503f8fb3762223ebdb69da' +
        '085ac1e43e15996e458f3613d0f11d8c387b2eaeb4302aeeb00d291612bb0c00',
    );
    expect(backend.verify(signature, hex('72'), signer.publicKey)).toBe(true);
    expect(backend.verify(signature, hex('73'), signer.publicKey)).toBe(false);
  });

  test("rejects an R with a torsion part, which noble's own check accepts", () => {
    const honest = crafted({});
    expect(backend.verify(honest.signature, message, honest.key)).toBe(true);
    for (const toR of torsion.filter((point) => !point.is0())) {
      const { key, signature } = crafted({ toR });
      expect(library.verify(signature, message, key, { zip215: false })).toBe(true);
      expect(backend.verify(signature, message, key)).toBe(false);
    }
  });

  test('rejects an R of small order, and an S that is not reduced', () => {
    const small = crafted({ nonce: 0n });
    expect(backend.verify(small.signature, message, small.key)).toBe(false);
    const { key, signature } = crafted({});
    signature.set(fromScalar(toScalar(signature.subarray(32)) + ORDER), 32);
    expect(backend.verify(signature, message, key)).toBe(false);
  });

  test('rejects the signature that fits every message under a key of small order', () => {
    const signature = Buffer.concat([Point.BASE.toBytes(), fromScalar(1n)]);
    expect(backend.verify(signature, message, Point.ZERO.toBytes())).toBe(false);
  });

  test('takes only keys of prime order, in their one encoding', () => {
    for (const point of torsion) {
      expect(backend.isValidKey(point.toBytes())).toBe(false);
      expect(backend.isValidKey(crafted({ toKey: point }).key)).toBe(point.is0());
    }
    for (let excess = 0n; excess < 19n; excess++) {
      expect(backend.isValidKey(fromScalar(Point.Fp.ORDER + excess))).toBe(false);
    }
  });

  test('answers false to wrong lengths, and does not throw', () => {
    const { key, signature } = crafted({});
    const longer = (bytes: Uint8Array) => Buffer.concat([bytes, hex('00')]);
    for (const wrong of [hex(''), signature.subarray(1), longer(signature)]) {
      expect(backend.verify(wrong, message, key)).toBe(false);
    }
    for (const wrong of [hex(''), key.subarray(1), longer(key)]) {
      expect(backend.verify(signature, message, wrong)).toBe(false);
      expect(backend.isValidKey(wrong)).toBe(false);
    }
  });
});

const bytes32 = fc.uint8Array({ minLength: 32, maxLength: 32 });

withSodium('noble and sodium make the same keys and signatures', () => {
  fc.assert(
    fc.property(bytes32, fc.uint8Array(), (seed, text) => {
      const [ours, theirs] = [noble.signerFromSeed(seed), sodium!.signerFromSeed(seed)];
      expect([...ours.publicKey]).toEqual([...theirs.publicKey]);
      expect([...ours.sign(text)]).toEqual([...theirs.sign(text)]);
    }),
    { seed: 1, numRuns: 20 },
  );
});

withSodium('noble and sodium agree on every mix of torsion in R and in the key', () => {
  const verdicts = torsion.flatMap((toR) =>
    torsion.map((toKey) => {
      const { key, signature } = crafted({ toR, toKey });
      const verdict = sodium!.verify(signature, message, key);
      expect(noble.verify(signature, message, key)).toBe(verdict);
      return verdict;
    }),
  );
  // In some mixes the two torsion parts cancel.
  expect(verdicts.filter(Boolean).length).toBeGreaterThan(1);
});

withSodium('noble and sodium agree on random keys', () => {
  fc.assert(
    fc.property(bytes32, (key) => noble.isValidKey(key) === sodium!.isValidKey(key)),
    { seed: 2, numRuns: 100 },
  );
});

test('a fresh seed signs, and one of the wrong length is refused', () => {
  const signer = signerFromSeed(generateSeed());
  expect(ed25519.isValidKey(signer.publicKey)).toBe(true);
  expect(ed25519.verify(signer.sign(message), message, signer.publicKey)).toBe(true);
  expect(() => signerFromSeed(new Uint8Array(31))).toThrow('a secret key has 32 bytes, not 31');
});
