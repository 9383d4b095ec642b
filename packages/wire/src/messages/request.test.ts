import { digestOf } from '../bytes';
import { openStable } from './checkpoint';
import type { Draft } from './envelope';
import { ALL_REPLICAS, asTag, asView } from '../ids';
import type { Id } from '../ids';
import { LIMITS } from '../limits';
import { cluster, credentialOf, newVerifier, receive, signed } from '../members.fixture';
import { encodeContent, provenDead, requestId, validCommand } from './request';
import type { Content } from './request';
import type { Verified } from '../signatures/verifier';

const to = ALL_REPLICAS;
const content: Content = {
  nonce: 'n',
  reads: ['a'],
  writes: ['b', 'c'],
  adds: [],
  payload: Buffer.of(1),
};
const idOf = ({ of = content, tag = 1, attempt = 0, client = 'alice' } = {}) =>
  requestId(cluster, client, asTag(tag), attempt, digestOf(encodeContent(of)), 'client');

function judge({
  of = content,
  attempt = 0,
  proof = [] as Uint8Array[],
  id = idOf({ of, attempt }),
}) {
  const body = { credential: credentialOf('alice'), attempt, content: encodeContent(of), proof };
  const request = receive(signed('c-alice', { type: 'Request', to, instance: id, body }));
  expect(request).toHaveProperty('type', 'Request');
  return validCommand(request as Verified<'Request'>, newVerifier());
}

const from = (count: number, draft: Draft) =>
  Array.from({ length: count }, (_, replica) => signed(`r${replica}`, draft));
const noop = (instance: Id, view = 1): Draft => ({
  type: 'Vote',
  to,
  instance,
  view: asView(view),
  body: { value: null },
});
const voided = (instance: Id): Draft => ({ type: 'Void', to, instance, body: {} });
const refusal = (instance: Id): Draft => ({
  type: 'Refusal',
  to,
  instance,
  body: { reason: 'full' },
});

describe('a request', () => {
  test('gives its command', () => {
    expect(judge({})).toEqual({ ...content, id: idOf(), client: 'alice', role: 'client' });
  });

  test('is invalid under an id that is not its hash', () => {
    const retagged = idOf().replace('00000001', '00000002') as Id;
    const others = [idOf({ client: 'bob' }), idOf({ attempt: 1 }), retagged];
    for (const id of [...others, idOf({ of: { ...content, nonce: 'm' } })]) {
      expect(judge({ id })).toBeUndefined();
    }
  });

  const keys = (count: number) => Array.from({ length: count }, (_, index) => `k${index}`).sort();

  test.each<[string, Partial<Content>]>([
    ['keys out of order', { writes: ['c', 'b'] }],
    ['a key twice', { reads: ['a', 'a'] }],
    ['a key in both sets', { reads: ['b'] }],
    ['adds, in format 1', { adds: ['d'] }],
    ['a key too long in bytes', { reads: ['\u20ac'.repeat(342)] }],
    ['too many keys', { writes: keys(LIMITS.keysPerCommand) }],
    ['too large a payload', { payload: new Uint8Array(LIMITS.commandBytes) }],
    ['too long a nonce', { nonce: 'n'.repeat(65) }],
  ])('is invalid with %s', (_, change) => {
    expect(judge({ of: { ...content, ...change } })).toBeUndefined();
  });

  test('is valid right at the limits', () => {
    const of = { ...content, reads: ['a'.repeat(LIMITS.keyBytes)] };
    expect(judge({ of: { ...of, writes: keys(LIMITS.keysPerCommand - 1) } })).toBeDefined();
  });
});

describe('in format 2', () => {
  const second = { ...cluster, format: 2 } as const;
  const idAt = (time?: number, attempt = 0, of = content) =>
    requestId(cluster, 'alice', asTag(1), attempt, digestOf(encodeContent(of)), 'client', time);

  function isValid(id: Id, more: object, of = content, within: object = second) {
    const first = { credential: credentialOf('alice'), attempt: 0, proof: [] };
    const body = { ...first, content: encodeContent(of), ...more };
    const bytes = signed('c-alice', { type: 'Request', to, instance: id, body });
    const verifier = Object.assign(newVerifier(), { cluster: within });
    const request = verifier.openNested(bytes, 'Request');
    return Boolean(request && validCommand(request, verifier));
  }

  test('a key is added to, or else read or written', () => {
    const adding = (key: string) => ({ ...content, adds: [key] });
    const verdicts = ['a', 'b', 'd']
      .map(adding)
      .map((of) => isValid(idAt(undefined, 0, of), {}, of));
    expect(verdicts).toEqual([false, false, true]);
  });

  test("a request's time is in its id", () => {
    expect(isValid(idAt(7), { time: 7 })).toBe(true);
    expect(isValid(idAt(7), { time: 7 }, content, cluster)).toBe(false);
    expect(isValid(idAt(7), { time: 8 })).toBe(false);
    expect(isValid(idAt(7), {})).toBe(false);
    expect(isValid(idAt(7), { time: 7, previousTime: 6 })).toBe(false);
  });

  test('a resubmission has a time of its own, and names that of the attempt before', () => {
    const again = { attempt: 1, time: 9, proof: from(2, voided(idAt(7))) };
    expect(isValid(idAt(9, 1), { ...again, previousTime: 7 })).toBe(true);
    expect(isValid(idAt(9, 1), { ...again, previousTime: 8 })).toBe(false);
    expect(isValid(idAt(9, 1), again)).toBe(false);
  });
});

describe('a resubmission', () => {
  const first = idOf();

  test.each([
    ['Q noop votes', 5, noop(first)],
    ['f+1 words that it is void', 2, voided(first)],
    ['4f+1 refusals', 5, refusal(first)],
  ])('is valid with %s, and not with one fewer', (_, needed, draft) => {
    const proof = from(needed, draft);
    expect(judge({ attempt: 1, proof })).toBeDefined();
    expect(judge({ attempt: 1, proof, id: idOf({ attempt: 1, tag: 7 }) })).toBeDefined();
    expect(judge({ attempt: 1, proof: proof.slice(1) })).toBeUndefined();
  });

  test('needs proof about the attempt just before it, of the same content and client', () => {
    const proofAbout = (id: Id) => from(2, voided(id));
    const otherContent = idOf({ of: { ...content, nonce: 'm' } });
    expect(judge({ attempt: 1 })).toBeUndefined();
    expect(judge({ attempt: 0, proof: proofAbout(first) })).toBeUndefined();
    expect(judge({ attempt: 2, proof: proofAbout(first) })).toBeUndefined();
    expect(judge({ attempt: 1, proof: proofAbout(otherContent) })).toBeUndefined();
    expect(judge({ attempt: 1, proof: proofAbout(idOf({ client: 'bob' })) })).toBeUndefined();
  });

  const commit = { ...noop(first), body: { value: { anchors: [], explicit: [] } } } as Draft;

  test.each<[string, () => Uint8Array]>([
    ['repeats a replica', () => signed('r0', noop(first))],
    ['is forged', () => signed('r4', noop(first), 'r0')],
    ['is of another view', () => signed('r4', noop(first, 2))],
    ['is about another id', () => signed('r4', noop(idOf({ tag: 2 })))],
    ['is of another type', () => signed('r4', refusal(first))],
    ['is a vote to commit', () => signed('r4', commit)],
    ['is no envelope', () => Buffer.of(0xff)],
  ])('has no proof if the last vote %s', (_, last) => {
    const votes = from(4, noop(first));
    expect(provenDead([...votes, signed('r4', noop(first))], newVerifier())).toBe(first);
    expect(provenDead([...votes, last()], newVerifier())).toBeUndefined();
  });

  test('has no proof, in format 1, in a refusal that the first release cannot read', () => {
    const forTime = signed('r4', { ...refusal(first), body: { reason: 'time' } } as Draft);
    expect(provenDead([...from(4, refusal(first)), forTime], newVerifier())).toBeUndefined();
  });

  test('has no proof in words that the id is forgotten', () => {
    const forgotten: Draft = { type: 'Forgotten', to, instance: first, body: {} };
    expect(provenDead(from(6, forgotten), newVerifier())).toBeUndefined();
  });
});

test('a checkpoint is stable with Q matching signatures only', () => {
  const hash = digestOf('');
  const hashes = { stateHash: hash, historyHash: hash, membershipHash: hash, previousHash: hash };
  const body = { epoch: asTag(3), ...hashes };
  const votes = from(5, { type: 'Checkpoint', to, body });
  const other = signed('r5', { type: 'Checkpoint', to, body: { ...body, epoch: asTag(4) } });
  expect(openStable(votes, newVerifier())?.checkpoint).toEqual(body);
  expect(openStable(votes.slice(1), newVerifier())).toBeUndefined();
  expect(openStable([...votes.slice(1), other], newVerifier())).toBeUndefined();
  expect(openStable([], newVerifier())).toBeUndefined();
});
