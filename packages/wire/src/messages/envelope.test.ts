import fc from 'fast-check';
import { digestOf, sameBytes } from '../bytes';
import { decodeTrusted, encode } from '../encoding/cbor';
import { parseEnvelope } from './parse-envelope';
import { Sealer, seal } from '../signatures/seal';
import type { Draft } from './envelope';
import { openEvidence } from './evidence';
import { ALL_REPLICAS, asTag, asView, commandId } from '../ids';
import type { Party } from '../ids';
import { LIMITS } from '../limits';
import { cluster, clusterNamed, credentialOf, keyOf, newVerifier } from '../members.fixture';
import { receive, signed, signerOf } from '../members.fixture';

const idOf = (name: string) => commandId(asTag(1), digestOf(name));
const to = ALL_REPLICAS;
const fastVote = (name: string, explicit = [idOf('earlier')]): Draft => ({
  type: 'FastVote',
  to,
  instance: idOf(name),
  body: { anchors: [], explicit },
});
const hello = (credential = credentialOf('alice')): Draft => ({
  type: 'Hello',
  to,
  body: { credential },
});
const stintOf = (drafts: Draft[]) =>
  seal(drafts, 'r1' as Party, cluster, signerOf('r1')).map(({ bytes }) => bytes);

const samples = [
  signed('r0', fastVote('alone')),
  signed('c-alice', hello()),
  ...stintOf([
    fastVote('batched'),
    { type: 'Vote', to, instance: idOf('x'), view: asView(300), body: { value: null } },
    { type: 'Commit', to, instance: idOf('x'), body: { votes: [signed('r2', fastVote('x'))] } },
  ]),
];

/** One that has accepted every sample, so that its caches get their chance to be wrong. */
function warmVerifier() {
  const verifier = newVerifier();
  for (const sample of samples) expect(receive(sample, verifier)).toHaveProperty('body');
  return verifier;
}
const isDroppedOrIntact = (bytes: Uint8Array, verifier: ReturnType<typeof newVerifier>) =>
  typeof receive(bytes, verifier) === 'string' || samples.some((each) => sameBytes(each, bytes));

test.each([1, 2, 3, 7, 64])('one signature covers a stint of %i messages', (count) => {
  const verifier = newVerifier();
  const drafts = Array.from({ length: count }, (_, index) => fastVote(`command ${index}`));
  const opened = stintOf(drafts).map((bytes) => receive(bytes, verifier));
  expect(opened).toMatchObject(drafts.map((draft) => ({ ...draft, replica: 1 })));
  expect(verifier.signaturesChecked).toBe(1);
});

test('a forged envelope costs one check, however often it is opened', () => {
  const verifier = newVerifier();
  const forged = parseEnvelope(signed('r0', fastVote('x'), 'r1'), cluster);
  expect([verifier.open(forged), verifier.open(forged)]).toEqual(['forged', 'forged']);
  expect(verifier.signaturesChecked).toBe(1);
});

test.each([0, 22, 23, 24, 254, 255, 256, 65_535, 65_536, 600_000])(
  'an envelope with %i bytes of results is to its sender what it is to a receiver',
  (length) => {
    const body = { results: Buffer.alloc(length, 7) };
    const drafts = [fastVote('x'), { type: 'Reply', to, instance: idOf('x'), body } as const];
    const own = seal(drafts, 'r1' as Party, cluster, signerOf('r1'))[1];
    const outline = (envelope) => ({
      ...envelope,
      bytes: digestOf(envelope.bytes),
      content: digestOf(envelope.content),
      encodedBody: digestOf(envelope.encodedBody),
    });
    expect(outline(parseEnvelope(own.bytes, cluster))).toEqual(outline(own));
    expect(sameBytes(receive(own.bytes).body.results, body.results)).toBe(true);
  },
);

test('a long vote is decoded once, and one that differs is not taken for it', () => {
  const verifier = newVerifier();
  const [ids, others] = ['a', 'b'].map((name) =>
    Array.from({ length: 100 }, (_, index) => idOf(`${name}${index}`)).sort(),
  );
  const voteOn = (explicit, from: string, signer = from) => {
    const body = { value: { anchors: [], explicit } };
    const draft = { type: 'Vote', to, instance: idOf('x'), view: asView(1), body } as const;
    return receive(signed(from, draft, signer), verifier);
  };
  expect(voteOn(ids, 'r0').body).toBe(voteOn(ids, 'r1').body);
  expect(voteOn(ids, 'r2', 'r1')).toBe('forged');
  expect(voteOn(others, 'r2').body.value.explicit).toEqual(others);
});

test('a stint that repeats the one before is not signed again', () => {
  const sealer = new Sealer('r1' as Party, cluster, signerOf('r1'));
  const envelopes = ['x', 'x', 'y'].map((name) => sealer.seal([fastVote(name)]).envelopes[0]);
  expect(envelopes.map(({ bytes }) => receive(bytes).instance)).toEqual(['x', 'x', 'y'].map(idOf));
  expect(sealer.signatures).toBe(2);
});

describe('an altered envelope is never accepted', () => {
  test('with any one bit flipped, or cut anywhere', () => {
    const verifier = warmVerifier();
    const accepted: string[] = [];
    samples.forEach((sample, index) => {
      for (let bit = 0; bit < 8 * sample.length; bit++) {
        const altered = Buffer.from(sample);
        altered[bit >> 3]! ^= 1 << (bit & 7);
        if (typeof receive(altered, verifier) !== 'string') accepted.push(`${index}: bit ${bit}`);
      }
      for (let end = 0; end < sample.length; end++) {
        if (receive(sample.subarray(0, end), verifier) !== 'malformed') accepted.push(`cut ${end}`);
      }
    });
    expect(accepted).toEqual([]);
  });

  test('with bytes inserted, removed or replaced', () => {
    const verifier = warmVerifier();
    const edit = fc.tuple(fc.nat(), fc.nat(4), fc.uint8Array({ maxLength: 4 }));
    fc.assert(
      fc.property(
        fc.constantFrom(...samples),
        fc.array(edit, { maxLength: 3 }),
        (sample, edits) => {
          const bytes = [...sample];
          for (const [at, removed, added] of edits)
            bytes.splice(at % bytes.length, removed, ...added);
          return isDroppedOrIntact(Buffer.from(bytes), verifier);
        },
      ),
      { seed: 1, numRuns: 4000 },
    );
  });

  test("with other envelopes' contents, paths and signatures", () => {
    const verifier = warmVerifier();
    const parts = samples.map((sample) => decodeTrusted(Buffer.from(sample)) as Uint8Array[]);
    for (const [, content] of parts) {
      for (const [, , path] of parts) {
        for (const [, , , signature] of parts) {
          expect(isDroppedOrIntact(encode([1, content, path, signature]), verifier)).toBe(true);
        }
      }
    }
  });

  test('with a longer signature, or a longer form of the same integer', () => {
    const [, content, path, signature] = decodeTrusted(Buffer.from(samples[0]!)) as Uint8Array[];
    const longer = Buffer.concat([signature!, Buffer.of(0)]);
    expect(typeof receive(encode([1, content, path, longer]))).toBe('string');
    expect(receive(Buffer.from([0x84, 0x18, ...samples[0]!.subarray(1)]))).toBe('malformed');
  });
});

test('random bytes are dropped, as an envelope, a content or a signed body', () => {
  const verifier = newVerifier();
  const cbor = fc.anything({ withBigInt: true, withDate: true, withMap: true }).map(encode);
  fc.assert(
    fc.property(fc.oneof(fc.uint8Array({ maxLength: 300, size: 'max' }), cbor), (bytes) => {
      expect(typeof receive(bytes, verifier)).toBe('string');
      const signature = new Uint8Array(64);
      expect(receive(encode([1, bytes, new Uint8Array(), signature]), verifier)).toBe('malformed');
      // A client's body is read before its signature can be checked.
      const content = encode([1, cluster.id, 'Hello', 'c-alice', to, null, 0, bytes]);
      expect(receive(encode([1, content, new Uint8Array(), signature]), verifier)).toBe(
        'malformed',
      );
    }),
    { seed: 2, numRuns: 1500 },
  );
});

test.each([
  { trap: 'deep nesting', hex: `${'81'.repeat(500_000)}00` },
  { trap: 'a cycle', hex: 'd81c81d81d00' },
  { trap: 'a RegExp', hex: 'd81b826652656745787060' },
  { trap: 'a false count', hex: '9affffffff00' },
  { trap: 'a false length', hex: '84015affffffff' },
  { trap: 'an endless array', hex: '9f00' },
  { trap: 'a map whose key is a map', hex: 'a1a000' },
])('$trap is malformed', ({ hex }) => {
  expect(parseEnvelope(Buffer.from(hex, 'hex'), cluster)).toBe('malformed');
});

describe('a drop names its reason', () => {
  test("forged: signed with another member's key, even one whose signature is cached", () => {
    const verifier = newVerifier();
    const [own, claimed] = [fastVote('x'), fastVote('y')];
    expect(receive(signed('r1', own), verifier)).toHaveProperty('replica', 1);
    expect(receive(signed('r0', claimed, 'r1'), verifier)).toBe('forged');
    const stint = new Sealer('r0' as Party, cluster, signerOf('r1')).seal([claimed]);
    verifier.trustOwn(stint, signerOf('r1').publicKey);
    expect(receive(stint.envelopes[0].bytes, verifier)).toBe('forged');
    expect(receive(signed('c-alice', hello(), 'c-mallory'), verifier)).toBe('forged');
  });

  test('unknown-client: a credential that is foreign, borrowed or altered', () => {
    const verifier = warmVerifier();
    const alice = credentialOf('alice');
    const forgeries = [
      signed('c-alice', hello(credentialOf('alice', 'another authority'))),
      signed('c-bob', hello(alice), 'c-alice'),
      signed('c-alice', hello({ ...alice, role: 'admin' })),
      signed('c-bob', hello({ ...alice, name: 'bob' }), 'c-alice'),
      signed('c-alice', hello({ ...alice, publicKey: keyOf('c-mallory') }), 'c-mallory'),
    ];
    for (const bytes of forgeries) expect(receive(bytes, verifier)).toBe('unknown-client');
  });

  test('wrong-cluster: the same keys, in a cluster with another identity', () => {
    const [other] = seal([fastVote('x')], 'r0' as Party, clusterNamed('other'), signerOf('r0'));
    expect(receive(other!.bytes)).toBe('wrong-cluster');
  });

  test('newer-version: whatever follows the version', () => {
    expect(receive(encode([2, 'a layout that is yet to be invented']))).toBe('newer-version');
  });

  test('oversized: for a client sooner than for a replica', () => {
    const content = new Uint8Array(LIMITS.clientEnvelopeBytes);
    const body = { credential: credentialOf('alice'), attempt: 0, content, proof: [] };
    const instance = idOf('x');
    expect(receive(signed('c-alice', { type: 'Request', to, instance, body }))).toBe('oversized');
    const forward = signed('r0', { type: 'Forward', to, instance, body: { request: content } });
    expect(receive(forward)).toHaveProperty('type', 'Forward');
    expect(parseEnvelope(forward, { ...cluster, maxEnvelopeBytes: 1000 })).toBe('oversized');
  });

  test.each<[string, string, object]>([
    ['a vote from a client', 'c-alice', fastVote('x')],
    ['a vote from a replica that is no member', 'r6', fastVote('x')],
    ["a client's message from a replica", 'r0', hello()],
    ['a fast vote in a view', 'r0', { ...fastVote('x'), view: 1 }],
    ['a fast vote on no instance', 'r0', { ...fastVote('x'), instance: undefined }],
    ['a view change to view 0', 'r0', { type: 'ViewChange', to, instance: idOf('x'), body: {} }],
    ['a type that only objects inherit', 'r0', { type: 'constructor', to, body: {} }],
    ['a set with a duplicate', 'r0', fastVote('x', [idOf('y'), idOf('y')])],
    ['a set out of order', 'r0', fastVote('x', [idOf('y'), idOf('z')].sort().reverse())],
    ['an unknown field', 'r0', { type: 'Announce', to, body: { open: 1, more: 1 } }],
    ['an id that is not base64url', 'r0', fastVote('x', [`${idOf('y').slice(0, -1)}.`])],
    ['an id that is not ASCII', 'r0', fastVote('x', [`${idOf('y').slice(0, -1)}š`])],
    ['a negative tag', 'r0', { type: 'Announce', to, body: { open: -1 } }],
  ])('malformed: %s', (_, from, draft) => {
    expect(receive(signed(from, draft as Draft))).toBe('malformed');
  });
});

test('only two different votes of one replica on one instance are evidence', () => {
  const vote = signed('r0', fastVote('x'));
  const against = (other: Uint8Array) => openEvidence(vote, other, newVerifier());
  expect(against(signed('r0', fastVote('x', [])))).toHaveLength(2);
  expect(against(vote)).toBeUndefined();
  expect(against(signed('r1', fastVote('x', [])))).toBeUndefined();
  expect(against(signed('r0', fastVote('y', [])))).toBeUndefined();
  expect(against(signed('r0', fastVote('x', []), 'r1'))).toBeUndefined();
});
