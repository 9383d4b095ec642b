import { asTag, commandId, digestOf, encode } from '@fastbft/wire';
import { encodeRecord, readRecords } from './records';

const ids = (count: number) =>
  Array.from({ length: count }, (_, at) => commandId(asTag(1), digestOf(`${at}`))).sort();
const value = { anchors: ids(2), explicit: ids(100) };
const vote = (from: string, body: unknown) => Buffer.from(encode([from, body, 'signature']));
const commit = {
  kind: 'commit',
  id: ids(1)[0],
  view: 1,
  value,
  // The last encodes the value in another way.
  envelopes: [...['a', 'b', 'c', 'd'].map((from) => vote(from, { value })), vote('e', ids(3))],
};
const readBack = (bytes: Uint8Array) => readRecords({ read: () => [Buffer.from(bytes)] });

test.each([1, 2])('a commit in format %i is read back to the byte', (format) => {
  expect(readBack(encodeRecord(commit, format))).toEqual([commit]);
});

test('format 2 stores a large value once, and format 1 as the release did', () => {
  expect(encodeRecord(commit, 2).length).toBeLessThan(1.1 * encode(value).length);
  expect(Buffer.from(encodeRecord(commit, 1))).toEqual(Buffer.from(encode([1, commit])));
});

test('a record of a newer version is refused', () => {
  expect(() => readBack(encode([3, {}]))).toThrow('a record of version 3');
});
