import { createSocket } from 'node:dgram';
import dns from 'node:dns';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { createAuthority } from '../../../test/support/certificates';
import type { TestAuthority } from '../../../test/support/certificates';
import { operatorMode } from '../../../test/support/operator-mode';
import { until } from '../../../test/support/processes';
import { broker, cleanUps, configured, folder, isOn, open } from '../../../test/support/brokers';

let authority: TestAuthority;
let tls: { ca: string };
const nameServer = createSocket('udp4');
const usualNameServers = dns.getServers();
let questions = 0;

beforeAll(async () => {
  authority = await createAuthority(folder);
  tls = { ca: authority.ca };
  // It knows no name.
  nameServer.on('message', (question, { port, address }) => {
    questions++;
    question.writeUInt16BE(0x8183, 2);
    nameServer.send(question, port, address);
  });
  await once(nameServer.bind(0, '127.0.0.1'), 'listening');
  dns.setServers([`127.0.0.1:${nameServer.address().port}`]);
});
afterAll(() => {
  dns.setServers(usualNameServers);
  nameServer.close();
});

const showing = async (host: string, daysLeft?: number, more?: string) =>
  configured((await authority.issue(host, daysLeft)).config(more));
const byName = ({ port }) => `nats://localhost:${port}`;
const refusal = (pattern: RegExp) => ({
  code: 'BROKER_REFUSED',
  message: expect.stringMatching(pattern),
});
const saying = (type: string, pattern: RegExp) => ({
  type,
  message: expect.stringMatching(pattern),
});

async function heard(onEvent: jest.Mock, type: string) {
  const isOfType = ([event]) => event.type === type;
  return (await until(() => onEvent.mock.calls.find(isOfType), 20_000))[0];
}

describe('each broker is checked against its own host', () => {
  test('so failover works between a name and an address', async () => {
    const [named, numbered] = [await showing('localhost'), await showing('127.0.0.1')];
    const bus = await open([byName(named), numbered.url], { tls });
    for (const next of [numbered, named, numbered]) {
      bus.moveToNextBroker();
      await until(() => isOn(bus, next), 20_000);
    }
    expect(bus.counters.reconnects).toBe(3);
  });

  test("so an address is refused with another host's certificate", async () => {
    for (const host of ['localhost', '127.0.0.2']) {
      await expect(open([(await showing(host)).url], { tls })).rejects.toMatchObject(
        refusal(/its certificate is for .*, not for 127.0.0.1/),
      );
    }
  });
});

test('a name in the hosts file is never put to DNS', async () => {
  questions = 0;
  const servers = [await broker(), await broker()];
  const bus = await open(servers.map(byName));
  await servers[0].stop();
  await until(() => isOn(bus, servers[1]));
  expect(questions).toBe(0);
});

describe('the real reason is given', () => {
  test('for each broker', async () => {
    const [expired, full, away] = [
      await showing('127.0.0.1', -1),
      await configured(`max_connections: 1\n${(await authority.issue('127.0.0.1')).config()}`),
      await broker(),
    ];
    await away.stop();
    await open([full.url], { tls });
    await expect(open([expired.url, full.url, away.url], { tls })).rejects.toMatchObject(
      refusal(
        new RegExp(
          `${expired.port} .its certificate.* expired.*${full.port} .*max_connections.*${away.port} .connection refused`,
        ),
      ),
    );
  });

  test('for max_connections without TLS', async () => {
    const { url } = await configured('max_connections: 1');
    await open([url]);
    await expect(open([url])).rejects.toMatchObject(refusal(/maximum connections exceeded/));
  });

  test('for max_connections, when the login meets a reset before the complaint is read', async () => {
    let connections = 0;
    const full = createServer((socket) => {
      socket.on('error', () => undefined).write('INFO {"version":"2.10.0"}\r\n');
      if (connections++ === 0) socket.once('data', () => socket.resetAndDestroy());
      else socket.end("-ERR 'maximum connections exceeded'\r\n");
    });
    await once(full.listen(0, '127.0.0.1'), 'listening');
    cleanUps.push(() => full.close());
    await expect(open([`nats://127.0.0.1:${full.address().port}`])).rejects.toMatchObject(
      refusal(/maximum connections exceeded/),
    );
  });

  test('while it reconnects, once for each reason', async () => {
    const onEvent = jest.fn();
    const first = await showing('127.0.0.1');
    const bus = await open([first.url], { tls, onEvent });
    await first.stop();
    await configured((await authority.issue('127.0.0.1', -1)).config(), first.port);
    const told = () => onEvent.mock.calls.filter(([{ message }]) => /expired/.test(message));
    await until(() => told().length > 0, 20_000);
    let attempts = 0;
    for await (const { type } of bus.connection.status()) {
      if (type === 'reconnecting' && ++attempts > 2) break;
    }
    expect(told()).toHaveLength(1);
    expect(bus.trouble).toMatch(/expired/);
  });

  test('for max_subscriptions, and such a broker is left', async () => {
    const onEvent = jest.fn();
    const [mean, generous] = [await configured('max_subscriptions: 1'), await broker()];
    const [alone, bus] = [
      await open([mean.url]),
      await open([mean.url, generous.url], { onEvent }),
    ];
    for (const each of [alone, bus]) for (const name of 'ab') each.subscribe(name, () => {});
    expect(await heard(onEvent, 'error')).toEqual(saying('error', /max_subscriptions/));
    await expect(alone.confirmSubscriptions()).rejects.toMatchObject(refusal(/max_subscriptions/));
    await bus.confirmSubscriptions();
    expect([isOn(bus, generous), bus.trouble]).toEqual([true, undefined]);
  });

  test('for a mismatch over TLS first', async () => {
    const [first, second] = [
      await showing('127.0.0.1', 400, 'handshake_first: true'),
      await showing('127.0.0.1'),
    ];
    await expect(open([first.url], { tls, connectTimeoutMs: 1000 })).rejects.toThrow(
      /no greeting.*--nats-tls-first/,
    );
    await expect(open([second.url], { tls, tlsFirst: true })).rejects.toMatchObject(
      refusal(/does not start with TLS/),
    );
  });

  test('for a client certificate that is missing, foreign or expired', async () => {
    const { url } = await showing('127.0.0.1', 400, `verify: true\nca_file: "${authority.caFile}"`);
    const showingOwn = ({ certFile, keyFile }) => ({
      tls: { ...tls, cert: readFileSync(certFile, 'utf8'), key: readFileSync(keyFile, 'utf8') },
    });
    const foreign = await (await createAuthority(folder, 'foreign')).issue('client');
    const expired = await authority.issue('client', -1);
    await expect(open([url], { tls })).rejects.toMatchObject(refusal(/requires a client cert/));
    await expect(open([url], showingOwn(foreign))).rejects.toMatchObject(
      refusal(/refused the client certificate/),
    );
    await expect(open([url], showingOwn(expired))).rejects.toMatchObject(
      refusal(/the client certificate expired on/),
    );
  });

  test('for a .creds file that is missing or expired', async () => {
    const { config, creds } = operatorMode();
    const { url } = await configured(config);
    await expect(open([url])).rejects.toMatchObject(refusal(/--nats-creds/));
    await expect(open([url], { creds: creds(1e9) })).rejects.toMatchObject(
      refusal(/creds file expired on 2001-09-09/),
    );
  });
});

test('a certificate with 50 days left is warned of, and one with 70 is not', async () => {
  const onEvent = jest.fn();
  const calm = await open([byName(await showing('localhost', 70))], {
    tls,
  });
  await open([byName(await showing('localhost', 50.5))], { tls, onEvent });
  expect(await heard(onEvent, 'warning')).toEqual(saying('warning', /expires on .* in 50 days/));
  expect(calm.expiryWarnings).toEqual([]);
  expect(calm.expiries).toMatchObject([{ of: 'broker' }]);
});
