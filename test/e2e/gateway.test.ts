import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { createConnection } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { startGateway } from '@fastbft/gateway';
import { spawnChild } from '@fastbft/nats';
import type { Child } from '@fastbft/nats';
import { verifyReceipt } from 'fastbft';
import { CLI, startCluster, until } from '../support/cluster';
import type { TestCluster } from '../support/cluster';

const TOKEN = 'a-token-for-the-test';
const bearer = { authorization: `Bearer ${TOKEN}` };
const children: Child[] = [];
let cluster: TestCluster;
let client;
let open: string;
let guarded: string;

async function spawnGateway(...args: string[]) {
  const where = ['--dir', cluster.dir, '--nats-url', cluster.natsUrl, '--port', '0'];
  const child = spawnChild(process.execPath, [CLI, 'gateway', ...where, ...args]);
  children.push(child);
  return (await child.waitForLine(/listening on (\S+)/))[1];
}

beforeAll(async () => {
  cluster = await startCluster();
  client = await cluster.connect();
  const tokenFile = join(cluster.dir, 'token.txt');
  writeFileSync(tokenFile, `${TOKEN}\r\n`);
  [open, guarded] = await Promise.all([spawnGateway(), spawnGateway('--token-file', tokenFile)]);
});
afterAll(async () => {
  await Promise.all(children.map((child) => child.stop('SIGKILL')));
  await cluster?.stop();
});

/** `fetch` would not send a Host of the test's choosing. */
function call(url, { path = '/v1/submit', method = 'POST', headers = {}, body = undefined }) {
  return new Promise<{ status; headers; body }>((resolve, reject) => {
    const options = { method, headers: { 'content-type': 'application/json', ...headers } };
    request(url + path, { ...options, agent: false }, async (response) => {
      const { statusCode: status, headers } = response;
      resolve({ status, headers, body: JSON.parse(await text(response)) });
    })
      .on('error', reject)
      .end(typeof body === 'object' ? JSON.stringify(body) : body);
  });
}
const fetchFrom = (url, path) => call(url, { path, method: 'GET' });

/** Opens a watch. `next` gives the lines of its next event, or undefined at the stream's end. */
async function watch(url, operation, headers = {}) {
  const options = { method: 'POST', headers: { 'content-type': 'application/json', ...headers } };
  const sent = request(`${url}/v1/watch`, { ...options, agent: false });
  const [response] = await once(sent.end(JSON.stringify(operation)), 'response');
  const lines = createInterface(response)[Symbol.asyncIterator]();
  async function next() {
    const event = [];
    for (let line; (line = (await lines.next()).value) !== undefined;) {
      if (line === '' && event.length > 0) return event;
      if (/^[^:]/.test(line)) event.push(line);
    }
    return undefined;
  }
  return { response, next };
}
const put = { op: 'put', key: 'refused', value: 1 };

test('an operation goes in as JSON, and its result comes back, with a receipt if asked', async () => {
  const value = { bytes: { $bytes: 'AQID' }, big: { $bigint: '18446744073709551616' } };
  await call(open, { body: { op: 'put', key: 'a', value } });
  expect((await client.submit({ op: 'get', key: 'a' })).big).toBe(2n ** 64n);
  const body = { op: 'get', key: 'a' };
  expect((await call(open, { body })).body).toEqual({ result: value });
  const { receipt } = (await call(open, { path: '/v1/submit?receipt=true', body })).body;
  expect(verifyReceipt(receipt, { dir: cluster.dir }).operation).toEqual(body);
});

test('kv adds and lists', async () => {
  for (const amount of [{ $bigint: '18446744073709551616' }, -1]) {
    await call(open, { body: { op: 'add', key: 'sums/a', amount } });
  }
  expect((await call(open, { body: { op: 'list', prefix: 'sums/', limit: 5 } })).body).toEqual({
    result: [['sums/a', { $bigint: '18446744073709551615' }]],
  });
});

test('a read goes as a command if it is asked to', async () => {
  const gateway = await startGateway({ client, port: 0 });
  const events = [];
  const stops = ['sent', 'read'].map((type) => client.on(type, () => events.push(type)));
  const body = { op: 'get', key: 'nothing' };
  const answer = await call(gateway.url, { path: '/v1/submit?ordered=true', body });
  stops.forEach((stop) => stop());
  await gateway.close();
  expect([answer.body, new Set(events)]).toEqual([{ result: null }, new Set(['sent'])]);
});

test('a watch is a stream of results, which no value can break', async () => {
  const { response, next } = await watch(guarded, { op: 'get', key: 'watched' }, bearer);
  expect(response.headers).toMatchObject({
    'content-type': 'text/event-stream; charset=utf-8',
    'cache-control': 'no-store',
  });
  expect(await next()).toEqual(['event: result', 'data: {"result":null}']);
  await client.submit({ op: 'put', key: 'watched', value: ['\r\n\nevent: error\u2028', 1n] });
  expect(await next()).toEqual([
    'event: result',
    String.raw`data: {"result":["\r\n\nevent: error\u2028",{"$bigint":"1"}]}`,
  ]);
  response.destroy();
});

test('watches are limited, a caller that goes frees its place, and a stop ends the rest', async () => {
  const gateway = await startGateway({ client, port: 0, maxWatches: 1, timeoutMs: 400_000 });
  const body = { op: 'get', key: 'nothing' };
  const first = await watch(gateway.url, body);
  expect((await call(gateway.url, { path: '/v1/watch', body })).body).toMatchObject({
    status: 503,
    reason: 'overloaded',
    detail: expect.stringContaining('1 watches open'),
  });
  first.response.destroy();
  const second = await until(async () => {
    const opened = await watch(gateway.url, body);
    return opened.response.statusCode === 200 && opened;
  });
  await second.next();
  await gateway.close();
  expect(await second.next()).toEqual([
    'event: error',
    expect.stringMatching(/^data: .*"status":503.*"reason":"closed"/),
  ]);
  expect(await second.next()).toBeUndefined();
});

test('two gateways given one Idempotency-Key at the same moment apply it once', async () => {
  const body = { op: 'append', key: 'once', value: 'x' };
  for (let round = 0; round < 10; round++) {
    const answers = await Promise.all([
      call(open, { body, headers: { 'idempotency-key': `key-${round}` } }),
      call(guarded, { body, headers: { 'idempotency-key': `"key-${round}"`, ...bearer } }),
    ]);
    expect(answers).toMatchObject([{ status: 200 }, { status: 200 }]);
  }
  expect(await client.submit({ op: 'get', key: 'once' })).toBe('x'.repeat(10));
  const reused = await call(open, { body: put, headers: { 'idempotency-key': 'key-0' } });
  expect(reused.body).toMatchObject({
    status: 422,
    code: 'FAILED',
    reason: 'idempotency-conflict',
  });
});

test.each([
  ['broken JSON', 400, { body: '{"op":' }],
  ['a name given twice', 400, { body: '{"op":"put","key":"refused","value":1,"value":500}' }],
  ['no body', 400, {}],
  ['an unknown operation', 400, { body: { op: 'frob' } }],
  ['deep nesting', 400, { body: '['.repeat(100_000) + ']'.repeat(100_000) }],
  ['two idempotency keys', 400, { body: put, headers: { 'idempotency-key': ['a', 'b'] } }],
  ['a misspelt parameter', 400, { body: put, path: '/v1/submit?reciept=true' }],
  ['a switch that is neither', 400, { body: put, path: '/v1/submit?ordered=yes' }],
  ['a watch of a write', 400, { body: put, path: '/v1/watch' }],
  ['a watch of no operation', 400, { body: { op: 'frob' }, path: '/v1/watch' }],
  ['a watch by GET', 405, { method: 'GET', path: '/v1/watch' }],
  ['a broken path', 400, { body: put, path: '/%zz' }],
  ["a web page's origin", 403, { body: put, headers: { origin: 'https://site.example' } }],
  ['a rebound name', 403, { body: put, headers: { host: '127.0.0.1.site.example' } }],
  ['an unknown path', 404, { body: put, path: '/v2/submit' }],
  ['the wrong method', 405, { method: 'GET' }],
  ['too large a body', 413, { headers: { 'content-length': 2 ** 20 + 1 } }],
  ["a form's content type", 415, { body: put, headers: { 'content-type': 'text/plain' } }],
])('%s gets a %i problem document, and nothing runs', async (_, status, given) => {
  expect(await call(open, given)).toMatchObject({
    status,
    headers: { 'content-type': expect.stringContaining('application/problem+json') },
    body: { status, title: expect.any(String), detail: expect.any(String), code: 'NOT_RUN' },
  });
  expect(await client.submit({ op: 'get', key: put.key })).toBeNull();
});

test('a misspelt Idempotency-Key is warned of', async () => {
  const body = { op: 'get', key: 'a' };
  for (const name of [
    'idempotencykey',
    'x-idempotency-key',
    'idempotency_key',
    'idempotence-key',
  ]) {
    expect(await call(open, { body, headers: { [name]: 'k' } })).toMatchObject({
      status: 200,
      headers: { warning: expect.stringContaining(`${name} is ignored`) },
    });
  }
  const { headers } = await call(open, { body, headers: { 'idempotency-key': 'right' } });
  expect(headers.warning).toBeUndefined();
  await children[0].waitForLine(/"warn".*idempotencykey is ignored/);
});

test('a request that trickles in is cut off at the limit', async () => {
  const gateway = await startGateway({ client, port: 0, receiveTimeoutMs: 200 });
  const head = 'POST /v1/submit HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n';
  const answers = ['', head, `${head}Content-Length: 9\r\n\r\n{`].map((sent) => {
    // Left to itself, Node looks for late requests every 30 seconds.
    const signal = AbortSignal.timeout(20_000);
    const port = Number(new URL(gateway.url).port);
    const socket = createConnection({ port, host: '127.0.0.1', signal });
    socket.write(sent);
    return text(socket);
  });
  const all = await Promise.all(answers).finally(() => gateway.close());
  expect(all).toEqual(Array(3).fill(expect.stringMatching(/^HTTP\/1.1 408/)));
});

test('what is not HTTP gets a problem document too', async () => {
  const socket = createConnection(Number(new URL(open).port), '127.0.0.1').end('hello\r\n\r\n');
  expect(await text(socket)).toMatch(/^HTTP\/1.1 400 [^]*problem\+json[^]*"NOT_RUN"/);
});

test('a token is needed for all but the probes', async () => {
  for (const headers of [{}, { authorization: 'Bearer wrong' }, { authorization: TOKEN }]) {
    const answer = await call(guarded, { body: put, headers });
    expect(answer).toMatchObject({ status: 401, headers: { 'www-authenticate': 'Bearer' } });
  }
  expect((await call(guarded, { path: '/v1/watch', body: put })).status).toBe(401);
  expect((await fetchFrom(guarded, '/openapi.json')).status).toBe(401);
  expect((await fetchFrom(guarded, '/healthz')).status).toBe(200);
});

test('a port that is taken is named', async () => {
  await expect(startGateway({ client, port: Number(new URL(open).port) })).rejects.toThrow(
    'in use',
  );
});

test("the OpenAPI document has the machine's operations", async () => {
  const { openapi, paths, components } = (await fetchFrom(open, '/openapi.json')).body;
  expect(openapi).toBe('3.1.0');
  expect(Object.keys(paths)).toEqual(['/v1/submit', '/v1/watch', '/healthz', '/readyz']);
  const names = components.schemas.Operation.oneOf.map(({ properties }) => properties.op.const);
  expect(names).toEqual(['get', 'put', 'delete', 'append', 'cas', 'txn', 'list', 'add']);
  expect(paths['/v1/submit'].post.parameters[0].description).toContain('at least 24 hours');
});

test('gateways are found through the NATS services API', async () => {
  const found = [];
  for await (const { data } of await client.link.bus.connection.requestMany(
    '$SRV.STATS.fastbft-gateway',
    '',
    { strategy: 'count', maxMessages: 2, maxWait: 10_000 },
  )) {
    found.push(JSON.parse(Buffer.from(data).toString()));
  }
  expect(found.map(({ endpoints }) => endpoints[0].data.responses[200] > 0)).toEqual([true, true]);
});

test('without a quorum it is unready and answers 503, and a stop waits for its requests', async () => {
  const hasty = await startGateway({ client, port: 0, timeoutMs: 200 });
  await until(async () => (await fetchFrom(open, '/readyz')).status === 200);
  for (const id of [0, 1]) cluster.pause(id);
  await until(async () => (await fetchFrom(hasty.url, '/readyz')).status === 503);
  expect(await call(hasty.url, { body: put })).toMatchObject({
    headers: { 'retry-after': '1' },
    body: { status: 503, code: 'NOT_RUN', reason: 'timeout' },
  });
  await hasty.close();

  const patient = await startGateway({ client, port: 0, timeoutMs: 60_000 });
  const stalled = new Promise((resolve) => client.on('stalled', resolve));
  const waiting = call(patient.url, { body: { op: 'get', key: 'once' } });
  await stalled;
  const closed = patient.close();
  for (const id of [0, 1]) cluster.resume(id);
  expect((await waiting).status).toBe(200);
  await closed;
  expect(await children[0].stop('SIGTERM')).toEqual({ code: 0, signal: null });
});
