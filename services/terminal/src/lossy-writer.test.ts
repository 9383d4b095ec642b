import { LossyWriter, MAX_WAITING_BYTES } from './lossy-writer';

beforeEach(() => jest.useFakeTimers());
afterEach(() => jest.useRealTimers());

/** A reader that takes `room` bytes, and then fails with `code`. */
function reading(room: number, code: string) {
  const reader = { room, text: '' };
  const writer = new LossyWriter(
    (bytes) => {
      if (reader.room === 0) throw Object.assign(new Error(code), { code });
      const taken = bytes.subarray(0, reader.room);
      reader.room -= taken.length;
      reader.text += Buffer.from(taken).toString();
      return taken.length;
    },
    (lines) => `lost ${lines}\n`,
  );
  return { reader, writer };
}

test('a slow reader gets whole lines in order, and then a count of those that had no room', () => {
  const { reader, writer } = reading(10, 'EAGAIN');
  const lines = Array.from({ length: 2000 }, (_, at) => `${at}`.padEnd(1023) + '\n');
  for (const line of lines) writer.write(line);
  const kept = MAX_WAITING_BYTES / 1024 + 1;
  expect(writer.dropped).toBe(2000 - kept);
  reader.room = Infinity;
  jest.runAllTimers();
  expect(reader.text).toBe(`${lines.slice(0, kept).join('')}lost ${2000 - kept}\n`);
  expect(writer.isIdle).toBe(true);
});

test('a full disk loses lines until it has room, and a torn line stays apart from the next', () => {
  const { reader, writer } = reading(6, 'ENOSPC');
  for (const line of ['one\n', 'two\n', 'three\n', 'four\n']) writer.write(line);
  reader.room = Infinity;
  writer.write('five\n');
  expect([reader.text, writer.dropped]).toEqual(['one\ntw\nlost 3\nfive\n', 3]);
});
