import { SiteFinder } from './site-finder';

const TRUE = 'tls://true.example:4222';
const at = (natsUrl: string) => ({ sites: [{ id: 6, natsUrl }] });

beforeEach(() => jest.useFakeTimers());
afterEach(() => jest.useRealTimers());

/** Replica 6 has joined. One that has no entry in `answers` is dead. */
function find(answers: Record<number, unknown>) {
  const replicas = [0, 1, 3, 4, 5, 6].map((id) => ({
    id,
    natsUrl: id === 6 ? undefined : `tls://${id}.example`,
  }));
  const folder = {
    file: { replicas },
    cluster: { f: 1, replicaIds: replicas.map(({ id }) => id) },
  };
  const finder = new SiteFinder(
    () => folder as never,
    (urls) => (replicas[5].natsUrl = urls.get(6)),
  );
  const query = jest.fn((_, { replica }) =>
    replica in answers ? Promise.resolve([{ answer: answers[replica] }]) : new Promise(() => {}),
  );
  let close;
  finder.use({ query, closed: new Promise((resolve) => (close = resolve)) } as never);
  return { query, close, found: () => replicas[5].natsUrl };
}

test('an address is taken from f+1 members, whatever one says first, and with others dead', async () => {
  const { found, query } = find({ 0: at('tls://false.example'), 1: at(TRUE), 3: at(TRUE) });
  await jest.advanceTimersByTimeAsync(0);
  expect(found()).toBe(TRUE);
  await jest.advanceTimersByTimeAsync(600_000);
  expect(query).toHaveBeenCalledTimes(6);
});

test.each([
  ['one member, however often', { 6: { sites: [...at(TRUE).sites, ...at(TRUE).sites] } }],
  ['two that differ', { 0: at(TRUE), 1: at('tls://false.example') }],
  ['two that give a login', { 0: at('tls://a:b@c.example'), 1: at('tls://a:b@c.example') }],
  ['nonsense', { 0: null, 1: { sites: 7 }, 3: { error: 'no' } }],
])('none is taken from %s', async (_, answers) => {
  const { found } = find(answers);
  await jest.advanceTimersByTimeAsync(10_000);
  expect(found()).toBeUndefined();
});

test('it asks again until it knows, or its client closes', async () => {
  const answers = {};
  const { found } = find(answers);
  const closing = find({});
  closing.close();
  await jest.advanceTimersByTimeAsync(1000);
  Object.assign(answers, { 0: at(TRUE), 1: at(TRUE) });
  await jest.advanceTimersByTimeAsync(10_000);
  expect(found()).toBe(TRUE);
  expect(closing.query).toHaveBeenCalledTimes(6);
});
