import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { systemClock } from '@fastbft/actors';
import { initCluster } from '@fastbft/cluster';
import { readReplicaKey } from '@fastbft/files';
import { kv } from '@fastbft/machine';
import { ALL_CLIENTS, encodeValue, replicaParty, seal, subjectOf, tagOf } from '@fastbft/wire';
import { cleanUps, configured, folder, open } from '../../../test/support/brokers';
import { until } from '../../../test/support/processes';
import { connect } from './connect';
import { openLink } from './link';

const DELTA_MS = 600;
const FREEZE_MS = 2500;
const dir = join(folder, 'cluster');
const put = { op: 'put', key: 'a', value: 1 } as const;
let files;
beforeAll(async () => (files = await initCluster({ dir, deltaMs: DELTA_MS })));
afterEach(() => jest.restoreAllMocks());

type Message = readonly [subject: string, bytes: Uint8Array];
const fromAll = (draft): Message[] =>
  files.cluster.replicaIds.map((id) => {
    const [envelope] = seal(
      [draft],
      replicaParty(id),
      files.cluster,
      readReplicaKey(files, id).signer,
    );
    return [subjectOf(envelope, files.cluster), envelope.bytes];
  });
const announcing = (tag: number) =>
  fromAll({ type: 'Announce', to: ALL_CLIENTS, body: { open: tag } });
/** What another process with the same credential is sent: more than one turn of the event loop reads. */
const othersReplies: Message[] = Array(12).fill([
  'fastbft.main.instance.other.Reply.r0.c-admin',
  Buffer.alloc(1_000_000),
]);

const PUBLISHER = `
  const socket = require('net').connect(process.argv[1], '127.0.0.1');
  socket.write(require('fs').readFileSync(0));
  socket.on('data', (text) => text.includes('PONG') && setTimeout(process.exit, ${FREEZE_MS}));`;

/** This process stands still while another publishes these. */
function freeze(port: number, messages: Message[]) {
  const frames = messages.flatMap(([to, bytes]) => [
    `PUB ${to} ${bytes.length}\r\n`,
    bytes,
    '\r\n',
  ]);
  const parts = ['CONNECT {"verbose":false}\r\n', ...frames, 'PING\r\n'];
  const input = Buffer.concat(parts.map((part) => Buffer.from(part)));
  execFileSync(process.execPath, ['-e', PUBLISHER, `${port}`], { input, timeout: 60_000 });
}

async function stage(config = '') {
  const { url, port } = await configured(config);
  const link = await openLink({ dir, natsUrl: url });
  const client = await connect({ dir, link, machine: kv });
  cleanUps.push(() => client.close({ timeoutMs: 0 }).then(() => link.close()));
  const sent: string[] = [];
  client.on('sent', ({ id }) => sent.push(id));
  const replicas = await open([url], { pingIntervalMs: 60_000 });
  const announceUntil = (tag: number, condition: () => unknown) =>
    until(() => condition() || announcing(tag).forEach((message) => replicas.publish(...message)));
  await announceUntil(1, () => client.replicasAnswering === 6);
  return { client, link, port, sent, announceUntil };
}

test.each([
  ['kept', ''],
  ['cut', 'max_pending: 2MB'],
])(
  'after a freeze in which its connection was %s, a client catches up before it signs',
  async (_, config) => {
    const { client, port, sent, announceUntil } = await stage(config);
    freeze(port, [...announcing(2), ...othersReplies, ...announcing(30)]);
    client.submit(put).catch(() => undefined);
    await announceUntil(30, () => sent.length > 0);
    expect(tagOf(sent[0])).toBe(30);
  },
);

test('a reply that arrived during a freeze comes before the timeout that passed in it', async () => {
  const { client, port, sent, announceUntil } = await stage();
  const result = client.submit(put, { timeoutMs: FREEZE_MS });
  await announceUntil(1, () => sent.length > 0);
  const body = { results: encodeValue([['stored']]) };
  const replies = fromAll({ type: 'Reply', to: 'c-admin', instance: sent[0], body });
  freeze(port, [...othersReplies, ...replies]);
  expect(await result).toBe('stored');
});

test('timeouts wait until what was read along with the answer to the ping is delivered', async () => {
  const { link } = await stage();
  const { now } = Date;
  jest.spyOn(Date, 'now').mockImplementation(() => now() + 3_600_000);
  const isExcusedAtDelivery = new Promise((resolve) =>
    jest.spyOn(link.bus, 'flush').mockImplementationOnce(async () => {
      systemClock.defer(() => resolve(link.announcements.excusesSilence));
      return true;
    }),
  );
  expect(link.announcements.excusesSilence).toBe(true);
  expect(await isExcusedAtDelivery).toBe(true);
});

test('after a sleep that only the wall clock shows, a client waits for new announcements', async () => {
  const { client, sent, announceUntil } = await stage();
  const { now } = Date;
  jest.spyOn(Date, 'now').mockImplementation(() => now() + 3_600_000);
  client.submit(put).catch(() => undefined);
  await new Promise(setImmediate);
  await new Promise(setImmediate);
  await announceUntil(30, () => sent.length > 0);
  expect(tagOf(sent[0])).toBe(30);
});
