import { clusterIdOf, createCluster } from '../cluster';
import { amend, identityOf, successionFault } from '../generations/succession';
import { ALL_REPLICAS } from '../ids';
import { cluster, credentialOf, keyOf, signerOf } from '../members.fixture';
import { parseEnvelope } from '../messages/parse-envelope';
import { authorityFields, issuerOf } from './authorities';
import { isValidCredential } from './credential';
import { ed25519 } from './ed25519';
import { seal } from './seal';
import { Verifier } from './verifier';

const listing = (...pairs: [prefix: string, key: string][]) =>
  authorityFields(pairs.map(([prefix, key]) => ({ prefix, publicKey: keyOf(key) })));
const PAIRS = [
  ['acme-eu-', 'europe'],
  ['', 'rest'],
  ['acme-', 'acme'],
  ['acme-', 'acme, new'],
  ['bolt-', 'bolt'],
];

test.each([
  ['alice', '', ['rest']],
  ['acme', '', ['rest']],
  ['ACME-ann', '', ['rest']],
  ['acme-', 'acme-', ['acme', 'acme, new']],
  ['acme-eu', 'acme-', ['acme', 'acme, new']],
  ['acme-eu-ann', 'acme-eu-', ['europe']],
  ['bolt-acme-ann', 'bolt-', ['bolt']],
])('%s belongs to "%s" alone, in whatever order they are listed', (name, prefix, keys) => {
  for (const issuers of [listing(...PAIRS), listing(...PAIRS.toReversed())]) {
    expect(issuerOf(name, issuers)).toBe(prefix);
    const mayIssue = ([, key]) => isValidCredential(credentialOf(name, key), issuers, ed25519);
    expect(PAIRS.filter(mayIssue).map(([, key]) => key)).toEqual(keys);
  }
});

test('without an empty prefix, nobody issues the other names', () => {
  const issuers = listing(['acme-', 'acme']);
  expect(isValidCredential(credentialOf('alice', 'acme'), issuers, ed25519)).toBe(false);
});

test('one authority for all names leaves the id as it is, and gives no issuer', () => {
  const identity = { ...identityOf(cluster), ...listing(['', 'authority']) };
  expect(clusterIdOf(identity)).toBe(cluster.id);
  expect(issuerOf('alice', identity)).toBeUndefined();
});

test.each([
  [undefined, listing(...PAIRS)],
  ['need format 2', { ...listing(...PAIRS), format: undefined }],
  ['must be the key of the first', { ...listing(...PAIRS), authority: keyOf('authority') }],
  ['must go without', { authorities: [{ prefix: '', publicKey: cluster.authority }] }],
  ['listed twice', listing(['a', 'one'], ['a', 'one'])],
  ['at most 2 keys', listing(...PAIRS, ['acme-', 'a third'])],
  [
    '"weak-" is not valid',
    authorityFields([
      ...listing(...PAIRS).authorities,
      { prefix: 'weak-', publicKey: 'A'.repeat(43) },
    ]),
  ],
])('a successor is checked for its keys: %s', (fault, fields) => {
  const found = successionFault(cluster, amend(cluster, { format: 2, ...fields }), ed25519);
  expect(found).toEqual(fault && expect.stringContaining(fault));
});

test('what a verifier has seen changes no answer, in its generation or the next', () => {
  const next = createCluster(amend(cluster, { format: 2, ...listing(...PAIRS) }), 100);
  function open(verifier: Verifier, credential, signer = `c-${credential.name}`) {
    const hello = { type: 'Hello', to: ALL_REPLICAS, body: { credential } };
    const [{ bytes }] = seal([hello], `c-${credential.name}`, verifier.cluster, signerOf(signer));
    const answer = verifier.open(parseEnvelope(bytes, verifier.cluster));
    return answer.type ?? answer;
  }
  const first = new Verifier(cluster, ed25519);
  expect(open(first, credentialOf('acme-ann'))).toBe('Hello');
  const second = first.of(next);
  expect(open(second, credentialOf('acme-ann'))).toBe('unknown-client');
  const sound = credentialOf('acme-ann', 'acme');
  expect(open(second, sound)).toBe('Hello');
  expect(open(second, { ...sound, name: 'bolt-ann' }, 'c-acme-ann')).toBe('unknown-client');
  expect(open(first, sound)).toBe('unknown-client');
});
