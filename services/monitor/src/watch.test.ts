import { toBase64 } from '@fastbft/wire';
import fc from 'fast-check';
import { PaperCluster } from '../../../test/support/messages';
import { Generations } from './generations';
import { Notices } from './notices';
import { printable } from './text';
import { sight, sightingLine } from './watch';

const paper = new PaperCluster();
const generations = new Generations(paper);
const UNSAFE = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/u;
const EVENTS = 'fastbft.paper.events.view.r1';
const event = (fields: object) =>
  Buffer.from(JSON.stringify({ version: 1, kind: 'view', replica: 1, ...fields }));
const anyText = fc.string({
  unit: fc.oneof(
    fc.constantFrom(...'\x1b\x9b\r\n\u202e\u2028\u{e0041}'),
    fc.string({ unit: 'binary', maxLength: 1 }),
  ),
});

test('no key, subject, event or bytes can throw, break a line or steer a terminal', () => {
  const property = fc.property(anyText, fc.uint8Array(), (text, bytes) => {
    const request = paper.request([`k${text}`], bytes);
    const sightings = [
      sight(request.subject, request.bytes, generations),
      sight(request.subject, request.bytes, generations, { operations: true }),
      sight(EVENTS, event({ [`k${text}`]: text, nested: [text] }), generations),
      sight(text, request.bytes, generations),
      sight(request.subject, bytes, generations),
      sight(EVENTS, bytes, generations),
    ];
    expect(sightings.map(({ kind }) => kind).join(' ')).toBe(
      'message message event rejected rejected rejected',
    );
    for (const each of sightings)
      expect(sightingLine(each) + JSON.stringify(each)).not.toMatch(UNSAFE);
    expect(JSON.parse(printable(JSON.stringify(text)))).toBe(text);
  });
  fc.assert(property, { seed: 1 });
});

const instance = paper.request().id;
const vote = (replica: number, explicit: string[], signer?: number) =>
  paper.say(replica, { type: 'FastVote', instance, body: { anchors: [], explicit } }, signer);

test('a forgery is shown as one, and not under the name that it claims', () => {
  const { subject, bytes } = vote(1, [], 2);
  const sighting = sight(subject, bytes, generations);
  expect(sighting).toMatchObject({ kind: 'rejected', type: 'forged' });
  expect(sighting.from).toBeUndefined();
});

test('an accusation is shown only if its signatures prove it, and only once', () => {
  const notices = new Notices(generations);
  const other = [paper.request().id];
  const accuse = (...votes: { bytes: Uint8Array }[]) => {
    const evidence = { envelopes: votes.map(({ bytes }) => toBase64(bytes)) };
    notices.hear(event({ kind: 'misbehaviour', accused: 0, evidence }), 0);
  };
  accuse(vote(3, []), vote(3, []));
  accuse(vote(3, []), vote(4, other));
  accuse(vote(3, []), vote(3, other, 1));
  expect(notices.evidence).toEqual([]);
  accuse(vote(3, []), vote(3, other));
  accuse(vote(3, other), vote(3, []));
  expect(notices.evidence).toMatchObject([{ replica: 3, instance, type: 'FastVote' }]);
});

test('a run of one kind of event is bounded, and does not push out another', () => {
  const notices = new Notices(generations);
  notices.hear(event({ kind: 'diverged' }), 0);
  for (let view = 1; view <= 1000; view++) notices.hear(event({ view }), view);
  notices.hear(event({ view: 1000, replica: 0 }), 1001);
  expect(notices.latest).toHaveLength(13);
  expect(notices.latest[0].replicas).toEqual([0, 1]);
  expect([notices.latest[0].summary, notices.latest[12].kind]).toEqual(['view 1000', 'diverged']);
});
