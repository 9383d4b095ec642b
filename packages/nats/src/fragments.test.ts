import { randomBytes } from 'node:crypto';
import fc from 'fast-check';
import { Reassembler, fragmentsOf } from './fragments';

const MiB = 1024 * 1024;
const limits = { replicas: new Set(['r0', 'r1']), replicaBytes: 4 * MiB, otherBytes: MiB };
const from = (sender: string) => `fastbft.main.node.Report.${sender}.all`;

function setUp() {
  const drops = jest.fn();
  const reassembler = new Reassembler(limits, drops);
  const feed = (sender: string, parts: Iterable<Uint8Array>) =>
    [...parts].flatMap((part) => reassembler.add(from(sender), part) ?? []);
  return { reassembler, drops, feed };
}

test('interleaved messages of one sender come out whole', () => {
  const message = fc.uint8Array({ minLength: 1, maxLength: 400 });
  fc.assert(
    fc.property(
      fc.array(message, { minLength: 1, maxLength: 8 }),
      fc.integer({ min: 19, max: 200 }),
      fc.infiniteStream(fc.nat()),
      (messages, maxPayload, picks) => {
        const { reassembler, feed } = setUp();
        let queues = messages.map((bytes) => [...fragmentsOf(bytes, maxPayload)]);
        expect(queues.flat().every((part) => part.length <= maxPayload)).toBe(true);
        const joined = [];
        for (; queues.length > 0; queues = queues.filter((queue) => queue.length > 0)) {
          joined.push(...feed('c-a', [queues[picks.next().value % queues.length].shift()]));
        }
        const inHex = (list) => list.map((bytes) => Buffer.from(bytes).toString('hex')).sort();
        expect(inHex(joined)).toEqual(inHex(messages));
        expect(reassembler.heldBytes).toBe(0);
      },
    ),
    { seed: 1, numRuns: 100 },
  );
});

test('a message with a lost fragment is never delivered', () => {
  const parts = [...fragmentsOf(randomBytes(1000), 218)];
  for (const lost of parts) {
    const rest = parts.filter((part) => part !== lost);
    expect(setUp().feed('r0', rest)).toEqual([]);
  }
});

test("a client's message may not be as large as a replica's", () => {
  const { feed, drops, reassembler } = setUp();
  const parts = [...fragmentsOf(Buffer.alloc(MiB + 1), 65_536)];
  expect(feed('c-a', parts)).toEqual([]);
  expect(drops).toHaveBeenCalledTimes(parts.length);
  expect(reassembler.heldBytes).toBe(0);
  expect(feed('r0', parts)).toHaveLength(1);
});

test("unfinished messages are bounded, and displace no replica's", () => {
  const { feed, reassembler } = setUp();
  const [first, ...rest] = fragmentsOf(Buffer.alloc(2 * MiB), 65_536);
  feed('r0', [first]);
  const start = () => [fragmentsOf(Buffer.alloc(MiB), 0.9 * MiB).next().value];
  for (let count = 0; count < 20; count++) feed('r1', start());
  expect(reassembler.heldBytes).toBeLessThan(9 * MiB);
  for (let count = 0; count < 100; count++) feed(`c-${count}`, start());
  expect(reassembler.heldBytes).toBeLessThan(73 * MiB);
  expect(feed('r0', rest)).toHaveLength(1);
});

test('junk, and fragments of a newer version, are dropped', () => {
  const { feed, drops } = setUp();
  const [newer] = fragmentsOf(Buffer.from('hello'), 100);
  newer[1]++;
  const junk = fc.sample(fc.uint8Array({ maxLength: 40 }), { seed: 2, numRuns: 500 });
  expect(feed('r0', [newer, ...junk.map((bytes) => Buffer.from([0xff, 1, ...bytes]))])).toEqual([]);
  expect(drops).toHaveBeenCalledTimes(501);
});
