import { randomBytes } from 'node:crypto';
import { headers } from 'nats';
import { until } from '../../../test/support/processes';
import { broker, configured, isOn, open } from '../../../test/support/brokers';
import type { NatsBus } from './index';

async function listen(bus: NatsBus) {
  const heard: Buffer[] = [];
  bus.subscribe('test.>', (_, bytes) => heard.push(Buffer.from(bytes)));
  await bus.flush();
  return heard;
}

test('messages of any size arrive in order, and are not echoed', async () => {
  const { url } = await configured('max_payload: 4096');
  const [sender, receiver] = [await open([url]), await open([url])];
  const [echoed, heard] = [await listen(sender), await listen(receiver)];
  const sizes = [0, 1, 4096, 4097, 1_000_000];
  const messages = [...sizes.map((size) => randomBytes(size)), Buffer.from([0xff, 1, 2])];
  for (const message of messages) sender.publish('test.a.b', message);
  await until(() => heard.length === messages.length);
  expect(heard.map((bytes, index) => bytes.equals(messages[index]))).not.toContain(false);
  await sender.flush();
  expect(echoed).toEqual([]);
  expect(receiver.lane.delivered).toBeGreaterThan(messages.length);
});

test("the library's own requests and headers share the connection", async () => {
  const bus = await open([(await broker()).url], { echo: true });
  const heard = await listen(bus);
  bus.connection.subscribe('ask', { callback: (_, request) => request.respond('answer') });
  const withHeaders = headers();
  withHeaders.set('a', 'b');
  bus.connection.publish('test.a.b', 'with headers', { headers: withHeaders });
  bus.publish('test.a.b', Buffer.from('plain'));
  expect((await bus.connection.request('ask', '', { timeout: 30_000 })).string()).toBe('answer');
  await until(() => heard.length === 2);
  expect(heard.map(String)).toEqual(['with headers', 'plain']);
});

test('a subscriber that throws does not deafen the connection', async () => {
  const onEvent = jest.fn();
  const bus = await open([(await broker()).url], { echo: true, onEvent });
  bus.subscribe('test.>', () => {
    throw new Error('oops');
  });
  const heard = await listen(bus);
  bus.publish('test.a.b', Buffer.from('one'));
  bus.publish('test.a.b', Buffer.from('two'));
  await until(() => heard.length === 2);
  expect(onEvent).toHaveBeenCalledWith({ type: 'error', message: 'oops' });
});

test("it outlasts the library's ten reconnects, and subscribes again", async () => {
  const first = await broker();
  const bus = await open([first.url], { echo: true });
  const heard = await listen(bus);
  await first.stop();
  let attempts = 0;
  for await (const { type } of bus.connection.status()) {
    if (type === 'reconnecting' && ++attempts > 11) break;
  }
  bus.publish('test.a.b', Buffer.from('lost'));
  expect(bus.counters.droppedOutgoing).toBe(1);
  await broker({ port: first.port });
  await until(() => bus.connected);
  bus.publish('test.a.b', Buffer.from('again'));
  await until(() => heard.length > 0);
  expect([heard.map(String), bus.lane.delivered]).toEqual([['again'], 1]);
});

test('a frozen broker gets a bounded buffer, and is then left', async () => {
  const [frozen, spare] = [await broker(), await broker()];
  const maxBufferedBytes = 1_000_000;
  const bus = await open([frozen.url, spare.url], { maxBufferedBytes, pingIntervalMs: 500 });
  frozen.child.signal('SIGSTOP');
  for (let count = 0; count < 500; count++) bus.publish('test.a.b', Buffer.alloc(100_000));
  expect(bus.bufferedBytes).toBeGreaterThanOrEqual(maxBufferedBytes);
  expect(bus.bufferedBytes).toBeLessThan(1.3 * maxBufferedBytes);
  expect(bus.counters.droppedOutgoing).toBeGreaterThan(0);
  await until(() => isOn(bus, spare));
});

test('it moves round the brokers when told to', async () => {
  const servers = [await broker(), await broker()];
  const bus = await open(servers.map(({ url }) => url));
  for (const next of [1, 0, 1]) {
    const { reconnects } = bus.counters;
    bus.moveToNextBroker();
    await until(() => bus.counters.reconnects > reconnects);
    expect(isOn(bus, servers[next])).toBe(true);
  }
});

test('it returns to its first broker, even one that was down at the start', async () => {
  const [own, other] = [await broker(), await broker()];
  await own.stop();
  const bus = await open([own.url, other.url], { returnToFirstMs: 100 });
  expect(isOn(bus, other)).toBe(true);
  await broker({ port: own.port });
  await until(() => isOn(bus, own));
});

test('failures to connect are told apart, and never show a password', async () => {
  const server = await configured('authorization { user: ann, password: "s@cret" }');
  const login = (password: string) => server.url.replace('//', `//ann:${password}@`);
  expect((await open([login('s%40cret')])).connected).toBe(true);
  const withoutPassword = expect.not.stringContaining('guess');
  await expect(open([login('guess')])).rejects.toMatchObject({
    code: 'BROKER_REFUSED',
    message: withoutPassword,
  });
  await expect(open([server.url], { tls: {} })).rejects.toThrow(/offers no TLS/);
  await server.stop();
  await expect(open([login('guess')])).rejects.toMatchObject({
    code: 'BROKER_UNREACHABLE',
    message: withoutPassword,
  });
  await expect(open([login('guess').replace('nats', 'http')])).rejects.toMatchObject({
    code: 'CONFIGURATION',
    message: withoutPassword,
  });
});
