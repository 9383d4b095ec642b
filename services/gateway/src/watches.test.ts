import { once } from 'node:events';
import { createConnection } from 'node:net';
import { text } from 'node:stream/consumers';
import { OperationFailedError } from '@fastbft/client';
import { fastify } from 'fastify';
import { until } from '../../../test/support/processes';
import { Watches } from './watches';

const REQUEST = 'POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: 0\r\n\r\n';
let app;
afterEach(() => app.close());

/** Serves the results of `watch` to one caller, which has sent its request. */
async function calling(watch, request = REQUEST) {
  const watches = new Watches({ timeoutMs: 1000, keepAliveMs: 5, onOpen: () => undefined });
  const responses = [];
  app = fastify().post('/', async (_, reply) => {
    responses.push(reply.raw);
    await watches.serve({ watch }, null, reply);
  });
  await app.listen({ host: '127.0.0.1', port: 0 });
  const socket = createConnection(app.server.address().port, '127.0.0.1');
  socket.write(request);
  return { watches, socket, responses };
}

async function* oneResult(_, { signal }) {
  yield 1;
  if (!signal.aborted) await once(signal, 'abort');
}

test('a caller that never reads is held one result, and does not hold up a stop', async () => {
  const value = 'x'.repeat(300_000);
  const { watches, socket, responses } = await calling(async function* (_, { signal }) {
    while (!signal.aborted) {
      // The kernel's buffers fill first.
      expect(responses[0].writableLength).toBeLessThan(value.length);
      yield value;
    }
  });
  let before;
  await until(() => {
    const [last, now] = [before, (before = responses[0]?.socket.bytesWritten)];
    return now > 0 && now === last;
  });
  expect(watches.size).toBe(1);
  expect(responses[0].writableLength).toBeLessThan(1.1 * value.length);
  watches.close();
  await app.close();
  socket.destroy();
});

test('a quiet watch has comments, and a later failure is its last event', async () => {
  let fail;
  const { socket } = await calling(async function* () {
    yield 1;
    await new Promise((resolve) => (fail = resolve));
    throw new OperationFailedError('revoked', 'no\nmore');
  });
  const all = text(socket);
  await until(() => socket.bytesRead > 600);
  fail();
  expect(await all).toMatch(
    /data: \{"result":1\}\n\n[^]*: keep-alive\n\n[^]*event: error\ndata: .*403.*no\\nmore.*\n\n/,
  );
});

test('watches that were sent one behind another all end with their connection', async () => {
  const { watches, socket } = await calling(oneResult, REQUEST.repeat(3));
  await until(() => watches.size === 3);
  socket.destroy();
  await until(() => watches.size === 0);
});
