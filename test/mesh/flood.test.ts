// It fills two cores by itself, so `npm run test:long` runs it with no other test beside it.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { connect } from '@fastbft/connect';
import { kv } from '@fastbft/machine';
import { spawnChild } from '@fastbft/nats';
import { ROOT, scratchFolder, until } from '../support/cluster';
import { Workload } from '../support/workload';
import { IDS, Sites, fastbft, loopbackHosts } from './sites';

const MiB = 1024 * 1024;
const STRETCHES = 5;
const ROUNDS_PER_STRETCH = 120;

const FLOODERS = { mallory: 'junk', wanda: 'wide', walter: 'wide', rex: 'wide', rita: 'wide' };
const REVOKED = ['rex', 'rita'];

const dir = scratchFolder();
const sites = new Sites({ bundle: (id) => join(dir, 'hosts', `${id}`) });
const cleanUps: (() => Promise<unknown>)[] = [];

afterAll(async () => {
  for (const cleanUp of cleanUps.reverse()) await cleanUp();
  await sites.stop();
  rmSync(dir, { recursive: true, force: true });
});

test('while clients flood, some revoked and some with wide commands, another makes steady progress and memory stays bounded', async () => {
  await fastbft('init', '--dir', dir, '--hosts', await loopbackHosts());
  for (const name of Object.keys(FLOODERS)) await fastbft('client', 'add', name, '--dir', dir);
  await sites.start();
  const client = await connect({ dir, machine: kv });
  const load = new Workload([client], { restMs: 10, timeoutMs: 60_000 });
  cleanUps.push(() => Promise.all([load.stop(), client.close({ timeoutMs: 0 })]));
  // They keep their logins, as they do until an operator has reloaded the brokers.
  for (const name of REVOKED) await client.revoke(name);
  await load.progress(10);

  const flooders = Object.entries(FLOODERS).map((entry) => entry.join(':'));
  const script = ['--import', 'tsx', join(__dirname, 'flooder.ts'), dir, ...flooders];
  const flooder = spawnChild(process.execPath, script, { cwd: ROOT });
  cleanUps.push(() => flooder.stop('SIGKILL'));
  const rounds = () => Number(flooder.lines.findLast((line) => /^round /.test(line))?.slice(6));
  for (let stretch = 1; stretch <= STRETCHES; stretch++) {
    await until(() => rounds() >= stretch * ROUNDS_PER_STRETCH);
    await load.progress(4);
    expect(flooder.running).toBe(true);
    for (const id of IDS) {
      expect(await sites.metric(id, 'process_resident_memory_bytes')).toBeLessThan(512 * MiB);
    }
  }
  await flooder.stop('SIGKILL');

  for (const reason of ['malformed', 'forged']) {
    expect(await sites.metric(0, 'fastbft_dropped_messages_total', reason)).toBeGreaterThan(0);
  }
  // The valid requests were valid indeed, and those of the revoked names had no effect.
  const read = (key: string) => client.submit({ op: 'get', key }, { timeoutMs: 60_000 });
  for (const name of Object.keys(FLOODERS)) {
    const values = await Promise.all(
      [...'0123456789abcdef'].map((digit) => read(`${name}-${digit}`)),
    );
    expect([name, values.includes('x')]).toEqual([name, !REVOKED.includes(name)]);
  }
  const revoked = await connect({ dir, machine: kv, credential: REVOKED[0] });
  cleanUps.push(() => revoked.close({ timeoutMs: 0 }));
  await expect(revoked.submit({ op: 'get', key: 'k' }, { timeoutMs: 60_000 })).rejects.toThrow(
    'has been revoked',
  );
  expect(await load.verify()).toMatchObject({ notRun: 0, unknown: 0 });
});
