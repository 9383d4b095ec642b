import { connectBus, startNatsServer } from '@fastbft/nats';
import fc from 'fast-check';
import { startDelayProxy } from './delay-proxy';
import type { Delay } from './delay-proxy';
import { frameSplitter } from './nats-frames';

const EACH = 40;

/** Two senders take turns to publish, and two receivers note what they hear. */
async function exchange(delay: Delay) {
  const server = await startNatsServer();
  const proxy = await startDelayProxy(server.port, delay);
  const join = () => connectBus({ urls: [`nats://127.0.0.1:${proxy.port}`], name: 'test' });
  const buses = await Promise.all([join(), join(), join()]);
  const [sender, ...receivers] = buses;
  try {
    const sentAtMs: number[] = [];
    const hearing = receivers.map(
      (bus) =>
        new Promise<{ index: number; tookMs: number }[]>((resolve) => {
          const heard: { index: number; tookMs: number }[] = [];
          bus.subscribe('test.>', (_, [index]) => {
            const tookMs = performance.now() - sentAtMs[index];
            if (heard.push({ index, tookMs }) === 2 * EACH) resolve(heard);
          });
        }),
    );
    await Promise.all(receivers.map((bus) => bus.flush()));
    proxy.startDelaying();
    for (let index = 0; index < 2 * EACH; index++) {
      sentAtMs.push(performance.now());
      sender.publish(`test.r${index % 2}.all`, Uint8Array.of(index));
    }
    return await Promise.all(hearing);
  } finally {
    await Promise.all(buses.map((bus) => bus.close()));
    proxy.close();
    await server.stop();
  }
}

const orderOf = (heard: { index: number }[]) => heard.map(({ index }) => index);
const ascending = (indexes: number[]) => indexes.toSorted((a, b) => a - b);

test('no message arrives before its delay is over, or out of order', async () => {
  for (const heard of await exchange({ delayMs: 60, jitterMs: 0 })) {
    expect(Math.min(...heard.map(({ tookMs }) => tookMs))).toBeGreaterThanOrEqual(60);
    expect(orderOf(heard)).toEqual(ascending(orderOf(heard)));
  }
});

test("jitter gives receivers different orders, and keeps each sender's own", async () => {
  const both = await exchange({ delayMs: 120, jitterMs: 100 });
  expect(orderOf(both[0])).not.toEqual(orderOf(both[1]));
  for (const heard of both) {
    expect(Math.min(...heard.map(({ tookMs }) => tookMs))).toBeGreaterThanOrEqual(20);
    for (const sender of [0, 1]) {
      const own = orderOf(heard).filter((index) => index % 2 === sender);
      expect(own).toEqual(ascending(own));
    }
  }
});

test('frames come out whole however the stream is cut', () => {
  const frames = [
    ['INFO {"port":1} \r\n', undefined],
    ['MSG a.b 1 10\r\nMSG x 1\r\n!\r\n', 'a.b'],
    ['PING\r\n', undefined],
    ['MSG c 2 reply 0\r\n\r\n', 'c'],
    ['HMSG d 3 12 14\r\nNATS/1.0\r\n\r\nhi\r\n', 'd'],
  ];
  const stream = Buffer.from(frames.map(([text]) => text).join(''));
  const property = fc.property(fc.array(fc.nat(stream.length)), (cuts) => {
    const found: unknown[] = [];
    const split = frameSplitter((frame, subject) => found.push([frame.toString(), subject]));
    const ends = [...ascending(cuts), stream.length];
    ends.forEach((end, at) => split(stream.subarray(ends[at - 1] ?? 0, end)));
    expect(found).toEqual(frames);
  });
  fc.assert(property, { seed: 1 });
});
