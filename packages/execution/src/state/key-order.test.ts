import { DamagedRecordError } from '@fastbft/actors';
import type { StateWrite } from '@fastbft/actors';
import { Random, readerOf } from '@fastbft/simulator';
import { decodeTrusted, encode } from '@fastbft/wire';
import type { Cluster, KeyRange } from '@fastbft/wire';
import fc from 'fast-check';
import { DamagedStateError, Snapshot, orderFault } from '.';
import { orderWrite } from './order-records';

type Changes = Map<string, Uint8Array | null>;

const VALUE = Buffer.from('value');
const puts = (keys: string[], value = VALUE): Changes => new Map(keys.map((key) => [key, value]));
/** A few hundred of these fill a batch of the rebuild. */
const long = (n: number) => `${'ab'[n % 2]}/${n}`.padEnd(1024, '-');
const range = (count: number, from = 0) => Array.from({ length: count }, (_, at) => from + at);
const isIndex = ([key]: readonly [string, unknown]) => key.startsWith('order');

function finish<Result>(steps: Generator<void, Result>): Result {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}

/** A snapshot on a disk whose batches land when they are told to. */
class Store {
  readonly records = new Map<string, Uint8Array>();
  readonly reader = readerOf(this.records);
  readonly underWay: { writes: StateWrite[]; done: () => void }[] = [];
  snapshot: Snapshot;

  constructor(public prefixes: string[] | undefined) {
    this.snapshot = this.load();
  }

  load() {
    const listable = this.prefixes && { prefixes: this.prefixes, depth: 2 };
    const cluster = {
      id: 'c',
      machine: { listable },
      replicas: [],
      genesis: null,
      genesisEpoch: 0,
    };
    return Snapshot.load(this.reader, cluster as unknown as Cluster);
  }

  crash() {
    this.underWay.length = 0;
    this.snapshot = this.load();
  }

  install(changes: Changes) {
    const { snapshot } = this;
    const pending = finish(snapshot.prepare(changes, []));
    const { epoch, stateHash, historyHash } = pending;
    const hashes = { stateHash, historyHash, membershipHash: stateHash, previousHash: stateHash };
    const stable = { checkpoint: { epoch, ...hashes }, certificate: [] };
    const writes = finish(snapshot.install(pending, stable));
    this.underWay.push({ writes, done: () => snapshot.advance() });
    return writes;
  }

  slice() {
    const { order } = this.snapshot;
    const writes = order.rebuildSlice();
    if (writes) this.underWay.push({ writes, done: () => order.sliceStored() });
    return writes;
  }

  apply(writes: StateWrite[]) {
    for (const [key, bytes] of writes) {
      if (bytes) this.records.set(key, bytes);
      else this.records.delete(key);
    }
  }

  land(count = Infinity) {
    for (const { writes, done } of this.underWay.splice(0, count)) {
      this.apply(writes);
      done();
    }
  }

  checkpoint(changes: Changes) {
    this.install(changes);
    this.land();
    return this;
  }

  /** Returns the number of batches. */
  rebuild() {
    let batches = 0;
    for (; this.snapshot.order.isRebuilding; this.land()) if (this.slice()) batches++;
    return batches;
  }

  page(query: Partial<KeyRange> = {}) {
    return this.snapshot.order.keys({ prefix: '', reverse: false, limit: 10_000, ...query });
  }
}

function plainPage(keys: Iterable<string>, { prefix, after, reverse, limit }: KeyRange) {
  const compare = (a: string, b: string) =>
    Buffer.compare(Buffer.from(a), Buffer.from(b)) * (reverse ? -1 : 1);
  return [...keys]
    .filter((key) => key[0] !== '\0' && key.startsWith(prefix))
    .filter((key) => after === undefined || compare(key, after) > 0)
    .sort(compare)
    .slice(0, limit);
}

test('a page is that of a sorted list, before and after the batch lands', () => {
  // The last two sort one way in UTF-16, and the other way in UTF-8.
  const unit = fc.constantFrom('a', 'a/', '/', '.', '0', '\0', '\x7f', 'é', '\uffff', '😀');
  const text = fc.string({ unit, maxLength: 4 });
  const query = fc.record({
    prefix: fc.constantFrom('', '', 'a/', '/', 'a/a/', '😀/'),
    after: fc.oneof(
      fc.constant(undefined),
      text,
      text,
      text.map((s) => s.padEnd(3000, '/')),
    ),
    reverse: fc.boolean(),
    limit: fc.constantFrom(0, 1, 3, 17, 1000),
  });
  const batch = fc.array(fc.tuple(text.filter(Boolean), fc.constantFrom(VALUE, VALUE, null)), {
    maxLength: 200,
    size: 'max',
  });
  const batches = fc.array(batch, { minLength: 2, maxLength: 4 });
  const property = fc.property(batches, fc.array(query, { minLength: 12 }), (all, queries) => {
    const store = new Store(['']);
    const model = new Set<string>();
    const expectPages = () =>
      expect(queries.map((one) => store.page(one))).toEqual(
        queries.map((one) => plainPage(model, one)),
      );
    for (const changes of all.map((entries) => new Map(entries))) {
      for (const [key, value] of changes) void (value ? model.add(key) : model.delete(key));
      const writes = store.install(changes);
      expectPages();
      store.apply(writes);
      expectPages();
      store.land();
      expectPages();
    }
    expect(orderFault(store.load())).toBeUndefined();
  });
  fc.assert(property, { seed: 1, numRuns: 40 });
});

test('only listable keys that come or go are written, and nothing if none can be listed', () => {
  const store = new Store(['a/']).checkpoint(puts(['a/1', 'a/2', 'b/1']));
  const changes = puts(['a/1', 'a/3', 'b/2', '\0a/'], Buffer.from('new'));
  changes.set('a/2', null).set('a/9', null).set('b/1', null);
  const written = store.install(changes).filter(isIndex);
  expect(written.slice(0, -1).sort()).toEqual([orderWrite('a/2', false), orderWrite('a/3', true)]);

  const plain = new Store(undefined);
  expect(plain.install(changes).filter(isIndex)).toEqual([]);
  expect([plain.snapshot.order.isReady, plain.snapshot.order.isRebuilding]).toEqual([true, false]);
});

test('a page reads as many records from a large state as from a small one', () => {
  const recordsRead = (count: number) => {
    const store = new Store(['']).checkpoint(puts(range(count).map((n) => `key/${n}`)));
    const spies = [jest.spyOn(store.reader, 'keys'), jest.spyOn(store.reader, 'keysBefore')];
    for (const reverse of [false, true]) {
      expect(store.page({ prefix: 'key/', after: 'key/5', reverse, limit: 20 })).toHaveLength(20);
    }
    return spies.flatMap(({ mock }) => mock.results.flatMap(({ value }) => value)).length;
  };
  expect([recordsRead(100), recordsRead(5000)]).toEqual([42, 42]);
});

test.each([1, 2, 3, 4])('a rebuild ends right among checkpoints and crashes (seed %i)', (seed) => {
  const random = new Random(seed);
  const store = new Store(['a/']).checkpoint(puts(range(2400).map(long)));
  store.prefixes = [['b/'], ['']][seed % 2];
  store.crash();
  let crashes = 0;
  let checkpoints = 0;
  for (let isSliceUnderWay = false; !store.snapshot.order.isReady;) {
    const { order, pending } = store.snapshot;
    expect(() => store.page()).toThrow('still being built');
    if (!isSliceUnderWay && order.isRebuilding) isSliceUnderWay = store.slice() !== undefined;
    if (!pending && random.chance(0.5)) {
      const keys = range(60).map(() => long(random.integer(0, 3000)));
      store.install(new Map(keys.map((key) => [key, random.chance(0.6) ? null : VALUE])));
      checkpoints++;
    }
    store.land(random.integer(0, 1));
    if (random.chance(0.25)) {
      store.crash();
      crashes++;
    }
    if (store.underWay.length === 0) isSliceUnderWay = false;
  }
  expect(orderFault(store.load())).toBeUndefined();
  expect(Math.min(crashes, checkpoints)).toBeGreaterThan(0);
});

test('a rebuild goes on from its last batch after a restart', () => {
  const store = new Store(undefined).checkpoint(puts(range(3000).map(long)));
  store.prefixes = [''];
  let batches = 0;
  for (store.crash(); !store.snapshot.order.isReady; store.crash()) {
    while (!store.slice());
    store.land();
    expect(++batches).toBeLessThan(6);
  }
  expect(batches).toBeGreaterThan(2);
  expect(orderFault(store.load())).toBeUndefined();
});

test('an index that nobody can list any more is deleted', () => {
  const store = new Store(['']).checkpoint(puts(range(2500).map(long)));
  store.prefixes = undefined;
  store.crash();
  expect([store.snapshot.order.isReady, store.page()]).toEqual([true, []]);
  store.slice();
  store.land();
  store.crash();
  expect(store.rebuild()).toBeGreaterThan(0);
  expect([...store.records].filter(isIndex)).toEqual([]);
});

test.each<[string, (mark: unknown[]) => unknown[] | undefined]>([
  ['missing', () => undefined],
  ['unreadable', () => []],
  ['of a newer version', (mark) => mark.with(0, 2)],
  ['for another state', (mark) => mark.with(1, 'other')],
])('with a mark that is %s, the index is built anew', (_, alter) => {
  const store = new Store(['']).checkpoint(puts(['a', 'b']));
  const mark = alter(decodeTrusted(store.records.get('order')!) as unknown[]);
  store.apply([
    ['order', mark ? encode(mark) : null],
    orderWrite('a', false),
    orderWrite('c', true),
  ]);
  store.crash();
  expect(store.snapshot.order.isReady).toBe(false);
  store.rebuild();
  expect(store.page()).toEqual(['a', 'b']);
});

describe('damage gives no page, and the repair starts the index over:', () => {
  function expectRefused(store: Store, query: Partial<KeyRange>) {
    const { order, stateHash } = store.snapshot;
    expect(() => store.page(query)).toThrow(DamagedStateError);
    expect(() => store.page({ prefix: 'z/' })).toThrow(store.snapshot.damage);
    store.apply(order.switchTo(stateHash, finish(order.changesTo(stateHash))));
    jest.restoreAllMocks();
    store.crash();
    expect(store.rebuild()).toBe(1);
    expect(store.page()).toEqual(KEYS);
  }
  const KEYS = ['a', 'b/1', 'b/2', 'c'];

  test('a key that the trie lacks', () => {
    const store = new Store(['']).checkpoint(puts(KEYS));
    store.apply([orderWrite('b/3', true)]);
    expect(orderFault(store.load())).toBe('the index has "b/3" where the state has "c"');
    expectRefused(store, { prefix: 'b/' });
  });

  test.each([
    ['b/1', 'b/1', false],
    ['b/1', 'b.1', false],
    ['b/1', 'b.1', true],
    ['b/2', 'b02', false],
    ['b/2', 'b02', true],
  ])(
    'the record of %s, which reads %s and fails its checksum (reverse: %s)',
    (key, as, reverse) => {
      const store = new Store(['']).checkpoint(puts(KEYS));
      store.apply([orderWrite(key, false), orderWrite(as, true)]);
      jest.spyOn(store.reader, 'get').mockImplementation((record) => {
        if (record === orderWrite(as, true)[0]) throw new DamagedRecordError(record);
        return store.records.get(record);
      });
      expectRefused(store, { prefix: 'b/', reverse });
    },
  );
});

describe('the changes that lead to another state', () => {
  /** Puts the other's parts beside the store's own, as a transfer does. */
  function changesTo(store: Store, other: Store) {
    store.apply([...other.records].filter(([key]) => key.startsWith('trie/')));
    return finish(store.snapshot.order.changesTo(other.snapshot.stateHash));
  }
  const stateOf = (keys: string[]) => new Store(['a/']).checkpoint(puts(keys));
  const short = (n: number) => `${'ab'[n % 2]}/${n}`;

  test('are the keys that came and went, whatever the shapes of the two tries', () => {
    const keys = fc
      .tuple(fc.constantFrom(0, 1, 48, 49, 300, 1200), fc.nat(60))
      .map(([count, from]) => range(count, from).map(short));
    const property = fc.property(keys, keys, (from, to) => {
      const only = (these: string[], those: Set<string>) =>
        these.filter((key) => key.startsWith('a/') && !those.has(key));
      const expected = [
        ...only(to, new Set(from)).map((key) => orderWrite(key, true)),
        ...only(from, new Set(to)).map((key) => orderWrite(key, false)),
      ];
      expect(new Map(changesTo(stateOf(from), stateOf(to)))).toEqual(new Map(expected));
    });
    fc.assert(property, { seed: 1, numRuns: 40 });
  });

  test('are found by reading only the nodes that differ', () => {
    const store = stateOf(range(5000).map(short));
    const get = jest.spyOn(store.reader, 'get');
    expect(changesTo(store, stateOf(range(5001).map(short)))).toHaveLength(1);
    expect(get).toHaveBeenCalledTimes(6);
  });

  test('are not given if they are very many, or a part is lost', () => {
    expect(changesTo(stateOf([]), stateOf(range(6000).map((n) => long(2 * n))))).toBeUndefined();
    const store = stateOf(['a/1']);
    store.records.delete(`trie/.${store.snapshot.stateHash}`);
    expect(changesTo(store, stateOf(['a/2']))).toBeUndefined();
  });
});
