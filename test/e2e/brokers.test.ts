import { rmSync } from 'node:fs';
import { initCluster } from '@fastbft/cluster';
import { spawnChild, startNatsServer } from '@fastbft/nats';
import { CLI, runCli, scratchFolder } from '../support/processes';

const cleanUps: (() => unknown)[] = [];
let dir: string;
beforeEach(async () => {
  dir = scratchFolder();
  cleanUps.push(() => rmSync(dir, { recursive: true }));
  await initCluster({ dir });
});
afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});

function start(...args: string[]) {
  const child = spawnChild(process.execPath, [CLI, ...args, '--dir', dir]);
  cleanUps.push(() => child.stop('SIGKILL'));
  return child;
}

test('with --wait-for-broker a replica stays alive and unready until its broker is up', async () => {
  const { url, port, stop } = await startNatsServer();
  await stop();
  const replica = (id: number) => ['replica', '--id', `${id}`, '--nats-url', url];
  expect((await runCli([...replica(0), '--dir', dir])).code).toBe(1);

  const [patient, stopped] = [0, 1].map((id) =>
    start(...replica(id), '--wait-for-broker', '--metrics-port', '0'),
  );
  const [, metricsUrl] = await patient.waitForLine(/"metricsUrl":"(.*?)".*waiting for a broker/);
  expect((await fetch(`${metricsUrl}/healthz`)).status).toBe(200);
  const readiness = await fetch(`${metricsUrl}/readyz`);
  expect([readiness.status, await readiness.text()]).toEqual([
    503,
    expect.stringMatching(/refused/),
  ]);
  await stopped.waitForLine(/waiting for a broker/);
  expect(await stopped.stop()).toEqual({ code: 0, signal: null });

  cleanUps.push((await startNatsServer({ port })).stop);
  await patient.waitForLine(/"ready"/);
});
