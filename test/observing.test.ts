import { cpSync, existsSync } from 'node:fs';
import { request } from 'node:http';
import { delimiter, join } from 'node:path';
import { createCredential, readAuthority, readReplicaKey, writeCredential } from '@fastbft/files';
import { spawnChild } from '@fastbft/nats';
import type { Child } from '@fastbft/nats';
import { ALL_REPLICAS, seal, toBase64 } from '@fastbft/wire';
import { chromium } from 'playwright-core';
import { CLI, runCli, startCluster, until } from './support/cluster';
import type { TestCluster } from './support/cluster';

const CHROMIUM =
  process.env.CHROMIUM_BIN ??
  (process.env.PATH ?? '')
    .split(delimiter)
    .flatMap((folder) =>
      ['chromium', 'chromium-browser', 'google-chrome'].map((name) => join(folder, name)),
    )
    .find(existsSync);
/** Only Node and npm need be on a user's machine. CI has a browser, and must not skip. */
const browserTest = CHROMIUM || process.env.CI ? test : test.skip;

const ESCAPING_KEY = 'red\x1b[31m\nline\u202e';
const SHOWN_KEY = String.raw`"red\u001b[31m\nline\u202e"`;
const FAILING = { op: 'append', key: 'number', value: 'x' };
const UNKNOWN_ID = `00000001-${'a'.repeat(43)}`;
const WIDEST = `Math.max(...[...document.querySelectorAll('#instances td, #notices td, .card')]
  .map((each) => each.getBoundingClientRect().right))`;

let cluster: TestCluster;
let client: Awaited<ReturnType<TestCluster['connect']>>;
let url: string;
const children: Child[] = [];

function start(...args: string[]): Child {
  const where = ['--dir', cluster.dir, '--nats-url', cluster.natsUrl];
  children.push(spawnChild(process.execPath, [CLI, ...args, ...where]));
  return children.at(-1)!;
}

const put = (key: string) => client.submit({ op: 'put', key, value: 'a secret' });

beforeAll(async () => {
  // A long Δ puts off the checkpoints, after which replicas forget an instance.
  cluster = await startCluster({ deltaMs: 400 });
  client = await cluster.connect();
  [url] = await start('monitor', '--port', '0').waitForLine(/http:\S+/);
});

afterAll(async () => {
  await Promise.all(children.map((child) => child.stop()));
  await cluster?.stop();
});

test('watch decodes a command without its values, and inspect tells its story', async () => {
  const lines = start('watch');
  const requests = start('watch', '--type', 'Request', '--operations', '--count', '1', '--json');
  await Promise.all([lines, requests].map((child) => child.waitForLine(/^Watching/)));
  await put(ESCAPING_KEY);
  client.link.bus.publish('fastbft.main.instance.junk', Buffer.from('junk'));

  const [line, id] = await lines.waitForLine(/Request +c-admin > all.*\((\S+)\)$/);
  expect(line).toContain(`writes ${SHOWN_KEY}`);
  await lines.waitForLine(/FastVote +r\d > all +no dependencies/);
  await lines.waitForLine(/Reply +r\d > c-admin/);
  await lines.waitForLine(/rejected malformed/);
  expect(await lines.stop()).toMatchObject({ code: 0 });
  expect(lines.lines.join()).not.toContain('secret');
  expect(await requests.exited).toMatchObject({ code: 0 });
  expect(JSON.parse(requests.lines.find((each) => each.startsWith('{'))!)).toMatchObject({
    type: 'Request',
    instance: id,
    summary: expect.stringContaining('"value":"a secret"'),
  });

  const [text, json] = await Promise.all([
    cluster.cli('inspect', id),
    cluster.cli('inspect', id, '--json'),
  ]);
  expect(text).toMatchObject({ code: 0, stdout: expect.stringContaining(SHOWN_KEY) });
  expect(text.stdout).toMatch(/Outcome +Committed .* ordered for execution/);
  expect(JSON.parse(json.stdout).best).toMatchObject({
    id,
    client: 'admin',
    writes: [ESCAPING_KEY],
  });
  expect(json.stdout).not.toContain('\u202e');
});

test('watch shows a direct read, of which inspect knows nothing, and an ordered one', async () => {
  const lines = start('watch');
  await lines.waitForLine(/^Watching/);
  await client.submit({ op: 'get', key: 'direct' });
  const [, id] = await lines.waitForLine(/ Read +c-admin > r\d +reads "direct" +\((\S+)\)$/);
  await lines.waitForLine(/ReadReply +r\d > c-admin +1 answered$/);
  const [inspected] = await Promise.all([
    cluster.cli('inspect', id),
    cluster.cli('kv', 'get', 'ordered', '--ordered'),
  ]);
  expect(inspected).toMatchObject({ code: 1, stdout: expect.stringContaining('direct read') });
  await lines.waitForLine(/Request +c-admin > all +reads "ordered"/);
  await lines.stop();
  expect(lines.lines.filter((line) => / Read .*"ordered"|rejected/.test(line))).toEqual([]);
});

test('inspect tells that an operation failed, and why', async () => {
  await client.submit({ op: 'put', key: 'number', value: 1 });
  const { id } = await client.submit(FAILING).catch((error) => error);
  const { stdout } = await cluster.cli('inspect', id);
  expect(stdout).toMatch(/Result +The operation failed .*\nOperation 1 +failed: "cannot append/);
});

test('a second copy of a running replica does not start, and the first tells of it', async () => {
  const copy = join(cluster.dir, 'copy');
  for (const name of ['cluster.json', 'replica-2']) {
    cpSync(join(cluster.dir, name), join(copy, name), { recursive: true });
  }
  const args = [CLI, 'replica', '--id', '2', '--dir', copy, '--nats-url', cluster.natsUrl];
  const twin = spawnChild(process.execPath, args);
  children.push(twin);
  await twin.waitForLine(/^fastbft: .*another process runs as replica 2/);
  expect(await twin.exited).toMatchObject({ code: 2 });
  await cluster.replica(2).waitForLine(/"error".*another process has this replica's key/);
  const { stdout } = await cluster.cli('status');
  expect(stdout).toMatch(/^2 +up /m);
  expect(stdout).toMatch(/Replica 2 says: another process has run with its key/);
});

test('bad input gets one line that names the cause', async () => {
  const { signer } = readAuthority(cluster.folder);
  writeCredential(cluster.dir, createCredential('guest', 'client', signer));
  const cases = [
    [['inspect', 'abc'], "not an instance's id"],
    [['watch', '--type', 'Vot'], 'no type "Vot"'],
    [['watch', '--credential', 'guest'], "an admin's credential"],
    [['monitor', '--port', new URL(url).port], 'the port is in use'],
    [['bench', '--existing', '--dead', '1'], '--dead is for a throwaway cluster'],
    [['bench', '--dir', cluster.dir], 'add --existing'],
    [['bench', '--dead', '2'], '6 replicas tolerate 1'],
  ] as const;
  for (const [args, cause] of cases) {
    const { code, stderr } = await cluster.cli(...args);
    expect([code, stderr.trim().split('\n')]).toEqual([2, [expect.stringContaining(cause)]]);
  }
  expect(await cluster.cli('inspect', UNKNOWN_ID)).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('No replica that answered holds it'),
  });
});

test('the monitor is on loopback, read-only, and answers only to its own names', async () => {
  const statusFor = (host: string) =>
    new Promise((resolve) =>
      request(url, { headers: { host } }, (response) =>
        resolve(response.resume().statusCode),
      ).end(),
    );
  expect(new URL(url).hostname).toBe('127.0.0.1');
  expect([await statusFor('localhost:80'), await statusFor('elsewhere.example')]).toEqual([
    200, 403,
  ]);
  expect((await fetch(url)).headers.get('content-security-policy')).toContain("default-src 'none'");
  expect((await fetch(`${url}/api/overview`, { method: 'POST' })).status).toBe(405);
  expect((await fetch(`${url}/api/instances/%3E`)).status).toBe(400);
  expect((await fetch(`${url}/..%2Fcli.js`)).status).toBe(404);
});

test('bench measures a running cluster, in an open loop', async () => {
  const load = '--keys 50 --workload a --rate 50 --seconds 1 --warmup-seconds 0'.split(' ');
  const { code, stdout } = await cluster.cli('bench', '--existing', '--json', ...load);
  expect(code).toBe(0);
  const result = JSON.parse(stdout);
  expect(result).toMatchObject({ allOperations: 50, errors: 0, unsent: 0, replicas: 6 });
  expect(result.perOperation.signaturesChecked).toBeGreaterThan(0);
  expect(await client.submit({ op: 'get', key: 'bench/49' })).toHaveLength(100);
});

browserTest(
  'the page updates, opens an instance, and shows a key named <script> as text',
  async () => {
    const browser = await chromium.launch({ executablePath: CHROMIUM });
    try {
      const page = await browser.newPage();
      const complaints: string[] = [];
      const origins = new Set<string>();
      page.on('pageerror', (error) => complaints.push(error.message));
      page.on('console', (message) => complaints.push(message.text()));
      page.on('request', (sent) => origins.add(new URL(sent.url()).origin));
      await page.goto(url);
      await page.getByText('All 6 replicas healthy').waitFor();

      // The second write depends on the first. The monitor samples, so they may take a few tries.
      const rows = page.locator('#instances tr', { hasText: '<script>' });
      expect(await rows.count()).toBe(0);
      await put('<script>');
      await until(() => put('<script>').then(async () => (await rows.count()) >= 2));
      await rows.first().getByRole('link').click();
      const detail = page.locator('#instance');
      await detail.getByText('<script>', { exact: true }).waitFor();
      await detail.getByLabel('Message timeline').locator('circle.green').nth(1).waitFor();
      await detail.getByLabel('Dependency graph').locator('a').nth(1).waitFor();
      await page
        .getByLabel('Throughput over time')
        .locator('.curve')
        .first()
        .waitFor({ state: 'attached' });
      expect(await page.locator('body script').count()).toBe(0);

      const share = page.locator('#charts .card', { hasText: 'Direct reads' }).locator('.figure');
      await until(async () => {
        await client.submit({ op: 'get', key: 'only read' });
        return parseFloat(await share.innerText()) > 0;
      });

      // On a phone, a search finds the command that failed, and its outcome is on the screen.
      await page.setViewportSize({ width: 360, height: 740 });
      await page.getByLabel('Find by key or client').fill('numb');
      const failed = page.locator('#instances .badge', { hasText: 'failed' });
      await until(() => client.submit(FAILING).catch(async () => (await failed.count()) > 0));
      await until(async () => (await rows.count()) === 0);
      expect(await page.evaluate(WIDEST)).toBeLessThanOrEqual(360);
      await page.getByLabel('Find by key or client').fill('nobody');
      await page.locator('#instances').getByText('None').waitFor();

      // One spike leaves the other latencies apart.
      await page.route('**/api/overview*', async (route) => {
        const overview = await (await route.fetch()).json();
        overview.samples = [8, 16, 9000, 8].map((ms, at) => ({
          ...overview.samples[0],
          ...{ timeMs: overview.timeMs - 1000 * (4 - at), medianMs: ms, slowestMs: ms },
        }));
        await route.fulfill({ json: overview });
      });
      const latency = page.getByLabel('Latency over time');
      await latency.getByText('10K').waitFor();
      const line = await latency.locator('.curve').first().getAttribute('d');
      const [low, higher] = [...line!.matchAll(/ ([\d.]+)/g)].map(([, y]) => Number(y));
      expect(low - higher).toBeGreaterThan(5);
      await page.unrouteAll({ behavior: 'ignoreErrors' });

      // Replica 5 is stopped, and two different votes are signed with its key.
      await cluster.kill(5);
      const { cluster: members } = cluster.folder;
      const { signer } = readReplicaKey(cluster.folder, 5);
      const votes = [[], [UNKNOWN_ID]].map((explicit) => ({
        type: 'FastVote',
        to: ALL_REPLICAS,
        instance: new URL(page.url()).hash.slice(1),
        body: { anchors: [], explicit },
      }));
      await page.getByText('5 of 6 replicas healthy: none to spare').waitFor();
      const envelopes = seal(votes, 'r5', members, signer).map(({ bytes }) => toBase64(bytes));
      const event = { version: 1, kind: 'misbehaviour', replica: 0, evidence: { envelopes } };
      client.link.bus.publish(
        'fastbft.main.events.misbehaviour.r0',
        Buffer.from(JSON.stringify(event)),
      );
      await page.getByText('Replica 5 signed two different FastVote messages').waitFor();

      expect(complaints).toEqual([]);
      expect([...origins]).toEqual([url]);
    } finally {
      await browser.close();
    }
  },
);

test('bench starts a cluster of its own, where no operation beats three delayed hops', async () => {
  const load = '--keys 10 --in-flight 1 --seconds 1 --warmup-seconds 0 --delay-ms 30 --dead 1';
  const { code, stdout } = await runCli(['bench', '--json', ...load.split(' ')]);
  expect(code).toBe(0);
  const { replicas, errors, latencyMs, bareHopsMs } = JSON.parse(stdout);
  expect({ replicas, errors }).toEqual({ replicas: 5, errors: 0 });
  expect(Math.min(latencyMs.p50, bareHopsMs.p50)).toBeGreaterThanOrEqual(90);
});
