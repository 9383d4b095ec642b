import { appendFileSync, mkdtempSync, readFileSync, readdirSync } from 'node:fs';
import { rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Simulation } from '@fastbft/simulator';
import { ReplayGuard } from './replay-guard';

// A log with one command after the checkpoint.
const sim = new Simulation();
sim.client().submit({ op: 'put', key: 'a', value: 1 });
sim.runUntil(() => sim.replica(0).eventsOf('executed').length > 0);
const executed = sim.replica(0).eventsOf('executed')[0]!;
const records = sim.replica(0).disk.records.map(({ bytes }) => bytes);

let dataFolder: string;
beforeEach(() => void (dataFolder = mkdtempSync(join(tmpdir(), 'fastbft-runs-'))));
afterEach(() => rmSync(dataFolder, { recursive: true }));

function start(code: string | null, { log = {}, acceptReplay = false } = {}) {
  const store = { log: { votesLost: false, read: () => records, ...log }, state: new Map() };
  const guard = new ReplayGuard({ cluster: sim.cluster, store, dataFolder, code, acceptReplay });
  return Object.assign(guard, {
    run: (checksum: number) => guard.onEvent({ ...executed, checksum }),
  });
}
function editHead(change: object) {
  const path = join(dataFolder, 'runs', 'head.json');
  writeFileSync(path, JSON.stringify({ ...JSON.parse(readFileSync(path, 'utf8')), ...change }));
}
function cutPower() {
  editHead({ boot: 'an earlier boot' });
  rmSync(join(dataFolder, 'runs', '1.notes'));
}

test('a replay that differs is refused every time, and an edit that changes nothing is not', () => {
  start('old').run(1);
  for (const code of ['new', 'new', 'old', null]) {
    expect(() => start(code).run(2)).toThrow(`command ${executed.id} of the client`);
  }
  start('new').run(1);
});

test('a note that was cut short spoils no other', () => {
  start('old');
  appendFileSync(join(dataFolder, 'runs', '1.notes'), `\n${executed.id} 0000`);
  start('old').run(1);
  expect(() => start('old').run(2)).toThrow('other results');
});

test('after a power cut other code is refused, until no command is left to run again', () => {
  start('old').run(1);
  cutPower();
  expect(() => start('new')).toThrow('the host went down');
  start('old').close();
  expect(() => start('new')).toThrow('the host went down');
  start('new', { log: { read: () => [] } });
});

test('a clean stop leaves notes that any later boot can rely on', () => {
  const guard = start('old');
  guard.run(1);
  guard.close();
  expect(JSON.parse(readFileSync(join(dataFolder, 'runs', 'head.json'), 'utf8')).boot).toBeNull();
  expect(() => start('new').run(2)).toThrow('other results');
});

test.each<[string, () => ReturnType<typeof start>]>([
  ['--accept-replay', () => start('new', { acceptReplay: true })],
  ['the loss of the log', () => start('new', { log: { votesLost: true } })],
  ...[
    { type: 'transfer', stage: 'finished' },
    { type: 'checkpoint', checkpoint: { epoch: 1 } },
  ].map((event) => [
    `a ${event.type}`,
    () => {
      const guard = start('new');
      guard.onEvent(event);
      return guard;
    },
  ]),
])('%s deletes the notes', (_, restart) => {
  start('old').run(1);
  const guard = restart();
  expect(readdirSync(join(dataFolder, 'runs'))).toEqual(['head.json']);
  guard.run(2);
});

test('notes of a newer release are refused', () => {
  start('old');
  editHead({ version: 2 });
  expect(() => start('old')).toThrow('upgrade fastbft');
});

test('a command that was under way at an edit may be run again by the earlier code alone', () => {
  start('old');
  start('new');
  start('new').run(2);
  expect(() => start('third').run(3)).toThrow('other results');
  start('old').run(1);
  expect(() => start('new').run(2)).toThrow('other results');
});

test('a command that came after an edit holds against the earlier code too', () => {
  start('old');
  start('new', { log: { read: () => [] } }).run(2);
  expect(() => start('old').run(1)).toThrow('other results');
});
