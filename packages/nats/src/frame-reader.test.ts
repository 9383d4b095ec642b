import fc from 'fast-check';
import { FrameReader } from './frame-reader';

const OWN_SID = 7;

function read(chunks: Buffer[]) {
  const heard: string[] = [];
  const reader = new FrameReader({
    onMessage: (sid, subject, payload) =>
      sid === OWN_SID && heard.push(`own ${subject} ${payload.toString('latin1')}`) > 0,
    onOther: (frame) => heard.push(`other ${frame.toString('latin1')}`),
  });
  for (const chunk of chunks) reader.read(chunk);
  return heard;
}

const payload = fc
  .array(fc.constantFrom('\r\n', 'MSG a 7 1\r\n', 'PING\r\n', ' ', '\xff', 'text'))
  .map((parts) => parts.join(''));
const other = (frame: string) => ({ frame, heard: `other ${frame}` });
const frames = fc.oneof(
  fc.constantFrom('PING\r\n', '+OK\r\n', 'INFO {"a": 1}\r\n', "-ERR 'limit 5'\r\n").map(other),
  payload.map((text) => ({
    frame: `MSG a.b 7 ${text.length}\r\n${text}\r\n`,
    heard: `own a.b ${text}`,
  })),
  // Another subscription, a reply subject that looks like the id, and headers.
  fc
    .tuple(fc.constantFrom('MSG a.b 8', 'MSG a.b 8 7', 'MSG a.b 7 inbox', 'HMSG a.b 7 0'), payload)
    .map(([line, text]) => other(`${line} ${text.length}\r\n${text}\r\n`)),
);

test('frames come out whole and in order, wherever the stream is cut', () => {
  const property = fc.property(fc.array(frames), fc.array(fc.nat()), (sent, cuts) => {
    const stream = Buffer.from(sent.map(({ frame }) => frame).join(''), 'latin1');
    const ends = [...cuts.map((cut) => cut % (stream.length + 1)), stream.length];
    ends.sort((a, b) => a - b);
    const chunks = ends.map((end, index) => stream.subarray(ends[index - 1] ?? 0, end));
    expect(read(chunks)).toEqual(sent.map(({ heard }) => heard));
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test.each([
  ['no size', 'MSG\r\n'],
  ['a negative size', 'MSG a 7 -1\r\n'],
  ['a size that no broker allows', 'MSG a 7 999999999\r\n'],
  ['a payload longer than its size', 'MSG a 7 1\r\nabc\r\n'],
  ['a line with no end', 'x'.repeat(2_000_000)],
])('%s is refused', (_, text) => {
  expect(() => read([Buffer.from(text)])).toThrow('the broker sent');
});
