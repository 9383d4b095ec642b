import { signerOf } from '@fastbft/files';
import { newFolder } from '../../../test/support/folders';
import { Twins } from './twins';

beforeEach(() => jest.useFakeTimers());
afterEach(() => jest.useRealTimers());

/** Processes with replica 1's key, on a broker that does not echo and can be cut. */
function broker() {
  const { folder, keys } = newFolder();
  const receivers = new Set<(subject, bytes) => void>();
  const world = { isCut: false, sent: [] };
  const deliver = (subject, bytes, sender?) => {
    for (const each of receivers) if (each !== sender) setTimeout(each, 1, subject, bytes);
  };
  const start = (keyOf = 1) => {
    let own;
    const bus = {
      subscribe: (_, receive) => (receivers.add((own = receive)), () => receivers.delete(own)),
      publish(subject, bytes) {
        world.sent.push([subject, bytes]);
        if (!world.isCut) deliver(subject, bytes, own);
      },
    };
    const signer = signerOf(keys[keyOf]);
    const process = { told: [], fate: 'starting' };
    const onTwin = (twin) => process.told.push(twin);
    const twins = new Twins({ cluster: folder.cluster, self: 1, signer, bus, onTwin });
    twins.lookAround().then(
      () => (process.fate = 'voting'),
      () => (process.fate = 'refused'),
    );
    twins.outranked.then(() => process.fate === 'voting' && (process.fate = 'stopped'));
    return Object.assign(process, { stop: () => twins.stop() });
  };
  return { world, start, deliver };
}
const pass = (ms = 10_000) => jest.advanceTimersByTimeAsync(ms);

test('a newcomer gives way before it votes, even if its clock says that it came first', async () => {
  const { start } = broker();
  const first = start();
  await pass();
  jest.setSystemTime(0);
  const second = start();
  await pass();
  expect([first, second]).toMatchObject([
    { fate: 'voting', told: [{ hasVoted: false }] },
    { fate: 'refused' },
  ]);
});

test('of two that start together, one runs', async () => {
  const { start } = broker();
  const both = [start(), start()];
  await pass();
  expect(both.map(({ fate }) => fate).sort()).toEqual(['refused', 'voting']);
});

test('when a cut between two heals, the later one stops', async () => {
  const { world, start } = broker();
  world.isCut = true;
  const first = start();
  await pass();
  const second = start();
  await pass();
  world.isCut = false;
  await pass();
  expect([first, second]).toMatchObject([
    { fate: 'voting', told: [{ hasVoted: true }] },
    { fate: 'stopped' },
  ]);
});

test('neither what an earlier process said, nor another key, stops a replica', async () => {
  const { world, start, deliver } = broker();
  const earlier = [start(), start()];
  await pass();
  for (const each of earlier) each.stop();
  const recorded = world.sent.splice(0);
  start(2);
  await pass();
  const restarted = start();
  for (const [subject, bytes] of recorded) deliver(subject, bytes);
  await pass();
  expect(restarted).toMatchObject({ fate: 'voting', told: [] });
});
