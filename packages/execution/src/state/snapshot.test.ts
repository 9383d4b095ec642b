import type { StateWrite } from '@fastbft/actors';
import { asTag, commandId, digestOf, encode } from '@fastbft/wire';
import type { Cluster } from '@fastbft/wire';
import fc from 'fast-check';
import { recordKey, rootParts, walkParts } from './parts';
import { DamagedStateError } from './damage';
import { Snapshot } from './snapshot';
import { EMPTY_STATE_HASH, MAX_INLINE_BYTES, positionOf } from './trie-node';

const cluster = {
  id: 'cluster',
  machine: {},
  replicas: [],
  genesis: null,
  genesisEpoch: 0,
} as Cluster;
/** Their hashes share the first 48 bits. */
const COLLIDING = ['c709cbd9e189', '842e8330aefb'] as const;

class Records extends Map<string, Uint8Array> {
  reads = 0;
  readonly reader = { get: (key: string) => (this.reads++, this.get(key)), keys: () => [] };

  apply(writes: StateWrite[]) {
    for (const [key, bytes] of writes) {
      if (bytes) this.set(key, Buffer.from(bytes));
      else this.delete(key);
    }
  }

  load() {
    return Snapshot.load(this.reader, cluster);
  }
}

function finish<Result>(steps: Generator<void, Result>): Result {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}

type Changes = Map<string, Uint8Array | null>;

function install(snapshot: Snapshot, changes: Changes) {
  const id = commandId(asTag(snapshot.epoch + 1), digestOf('command'));
  const pending = finish(
    snapshot.prepare(changes, [{ id, reads: [], writes: [...changes.keys()], adds: [] }]),
  );
  const { epoch, stateHash, historyHash } = pending;
  const checkpoint = {
    epoch,
    stateHash,
    historyHash,
    membershipHash: stateHash,
    previousHash: stateHash,
  };
  return finish(snapshot.install(pending, { checkpoint, certificate: [] }));
}

function checkpoint(records: Records, snapshot: Snapshot, changes: Changes) {
  const writes = install(snapshot, changes);
  records.apply(writes);
  snapshot.advance();
  return writes;
}

function stateOf(changes: Changes) {
  const records = new Records();
  const snapshot = records.load();
  checkpoint(records, snapshot, changes);
  return { records, snapshot };
}

const range = (from: number, count: number, value: (n: number) => Uint8Array | null): Changes =>
  new Map(Array.from({ length: count }, (_, at) => [`ключ ${from + at}`, value(from + at)]));
const numbered = (n: number) => Buffer.from(`value ${n}`);
const text = (bytes: Uint8Array | null | undefined) => bytes && Buffer.from(bytes).toString('hex');

test('any run of checkpoints gives the values of a map, one root per state, and no garbage', () => {
  const length = fc.constantFrom(null, null, 0, 9, MAX_INLINE_BYTES, MAX_INLINE_BYTES + 1);
  const count = fc.oneof(fc.nat(3), fc.nat(120), fc.constant(1000));
  const batch = fc.record({
    from: fc.nat(60),
    count,
    length,
    fill: fc.nat(1),
    reload: fc.boolean(),
  });
  const property = fc.property(fc.array(batch, { minLength: 1, maxLength: 7 }), (batches) => {
    const records = new Records();
    let snapshot = records.load();
    const model: Changes = new Map();
    for (const { from, count, length, fill, reload } of batches) {
      const changes = range(from, count, () =>
        length === null ? null : Buffer.alloc(length, fill),
      );
      checkpoint(records, snapshot, changes);
      for (const [key, value] of changes) model.set(key, value);
      if (reload) snapshot = records.load();
    }
    expect(
      [...model].filter(([key, value]) => text(snapshot.get(key) ?? null) !== text(value)),
    ).toEqual([]);
    const live = new Map([...model].filter(([, value]) => value).reverse());
    expect(snapshot.keyCount).toBe(live.size);
    expect(snapshot.stateHash).toBe(stateOf(live).snapshot.stateHash);
    const used = [...walkParts(rootParts(snapshot.target), (part) => snapshot.read(part))];
    expect([...records.keys()].sort()).toEqual(
      ['baseline', ...used.map(([part]) => recordKey(part))].sort(),
    );
  });
  fc.assert(property, { seed: 1, numRuns: 60 });
});

test('two keys with one position are kept apart, in either order', () => {
  const [a, b] = COLLIDING;
  expect(positionOf(a)).toBe(positionOf(b));
  const long = Buffer.alloc(1000);
  const hashes = [
    [a, b],
    [b, a],
  ].map(([first, second]) => {
    const { records, snapshot } = stateOf(new Map([[first!, long]]));
    expect(snapshot.get(second!)).toBeUndefined();
    checkpoint(records, snapshot, new Map([[second!, long]]));
    const { stateHash } = snapshot;
    checkpoint(records, snapshot, new Map([[first!, null]]));
    expect([first, second].map((key) => records.load().get(key!)?.length)).toEqual([
      undefined,
      1000,
    ]);
    return stateHash;
  });
  expect(hashes[0]).toBe(hashes[1]);
});

test('the root shows any one value, and deleting all keys empties the tree', () => {
  const { records, snapshot } = stateOf(range(0, 500, numbered));
  const before = snapshot.stateHash;
  checkpoint(
    records,
    snapshot,
    range(7, 1, () => numbered(8)),
  );
  expect(snapshot.stateHash).not.toBe(before);
  checkpoint(
    records,
    snapshot,
    range(0, 500, () => null),
  );
  expect(snapshot.stateHash).toBe(EMPTY_STATE_HASH);
  expect([...records.keys()].filter((key) => key.startsWith('trie/'))).toEqual([]);
});

test('a checkpoint reads and writes only the nodes above the keys that changed', () => {
  const { records } = stateOf(range(0, 20_000, numbered));
  const cold = records.load();
  records.reads = 0;
  const writes = checkpoint(
    records,
    cold,
    range(5, 1, () => numbered(0)),
  );
  expect(records.size).toBeGreaterThan(4000);
  expect(records.reads).toBe(4);
  expect(writes.filter(([key, bytes]) => bytes && key.startsWith('trie/'))).toHaveLength(4);
});

test('between an install and its landing, reads give the new state whatever the disk holds', () => {
  const { records } = stateOf(range(0, 2000, () => Buffer.alloc(300, 1)));
  const snapshot = records.load();
  const writes = install(
    snapshot,
    range(0, 1000, () => Buffer.alloc(300, 2)),
  );
  expect([snapshot.get('ключ 1')![0], snapshot.get('ключ 1001')![0]]).toEqual([2, 1]);
  records.apply(writes);
  expect([snapshot.get('ключ 2')![0], snapshot.get('ключ 1002')![0]]).toEqual([2, 1]);
});

test('an altered or missing record gives an error, never a wrong value, and then no more work', () => {
  const changes = range(0, 60, (n) => Buffer.alloc(n % 6 === 0 ? 300 : 8, n));
  const { records } = stateOf(changes);
  for (const [key, bytes] of [...records].filter(([key]) => key.startsWith('trie/'))) {
    for (const damaged of [null, Buffer.from(bytes).fill(0xee, bytes.length - 1)]) {
      records.apply([[key, damaged]]);
      const snapshot = records.load();
      expect(() => {
        for (const [name, value] of changes) expect(text(snapshot.get(name))).toBe(text(value));
      }).toThrow(new DamagedStateError(key));
      expect(() => finish(snapshot.prepare(new Map(), []))).toThrow(DamagedStateError);
    }
    records.set(key, bytes);
  }
});

test('a history of many chunks comes back whole', () => {
  const records = new Records();
  const snapshot = records.load();
  const history = Array.from({ length: 300 }, (_, n) => ({
    id: commandId(asTag(1), digestOf(`${n}`)),
    reads: [`${n}`.repeat(300)],
    writes: ['é'],
    adds: [],
  }));
  const pending = finish(snapshot.prepare(new Map(), history));
  const { epoch, stateHash, historyHash } = pending;
  const stable = {
    epoch,
    stateHash,
    historyHash,
    membershipHash: stateHash,
    previousHash: stateHash,
  };
  const other = { checkpoint: { ...stable, stateHash: historyHash }, certificate: [] };
  expect(() => finish(snapshot.install(pending, other))).toThrow('not the one');
  records.apply(finish(snapshot.install(pending, { checkpoint: stable, certificate: [] })));
  expect(pending.historyParts.length).toBeGreaterThan(3);
  expect(records.load().baseline.history).toEqual(history);
});

test("a newer format, and another cluster's state, are refused", () => {
  const { records } = stateOf(range(0, 1, numbered));
  expect(() => Snapshot.load(records.reader, { ...cluster, id: 'other' })).toThrow(
    'another cluster',
  );
  records.set('baseline', encode([2, 'anything']));
  expect(() => records.load()).toThrow('has format 2');
});
