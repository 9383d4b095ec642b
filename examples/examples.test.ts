import { checkMachine, simulate } from 'fastbft/testing';
import ledger from './ledger';
import locks from './locks';
import stock from './stock';

const alice = { client: 'alice' };
const bob = { client: 'bob' };
const admin = { client: 'admin', role: 'admin' } as const;

describe('the ledger', () => {
  let world;
  const balances = () => world.submit({ op: 'balances', accounts: ['a', 'b'] });
  const transfer = (to: string, amount: number, sender = {}) =>
    world.submit({ op: 'transfer', from: 'a', to, amount }, sender);
  beforeEach(() => {
    world = simulate(ledger);
    world.submit({ op: 'open', account: 'a' });
    world.submit({ op: 'open', account: 'b' }, bob);
    world.submit({ op: 'mint', account: 'a', amount: 100 }, admin);
  });

  test('moves money, and makes none in a transfer to the same account', () => {
    expect(transfer('b', 30)).toBe(70);
    expect(transfer('a', 70)).toBe(70);
    expect(balances()).toEqual([70, 30]);
  });

  test('lets only the owner spend, and only an admin mint', () => {
    expect(() => transfer('b', 1, bob)).toThrow('a is not your account');
    expect(() => world.submit({ op: 'open', account: 'a' }, bob)).toThrow('exists');
    expect(() => world.submit({ op: 'mint', account: 'a', amount: 1 })).toThrow('only an admin');
    expect(balances()).toEqual([100, 0]);
  });

  test('keeps the money when a transfer cannot be finished', () => {
    expect(() => transfer('b', 101)).toThrow('insufficient funds');
    expect(() => transfer('nobody', 1)).toThrow('there is no account nobody');
    world.submit({ op: 'mint', account: 'b', amount: Number.MAX_SAFE_INTEGER }, admin);
    expect(() => transfer('b', 1)).toThrow('full');
    expect(balances()).toEqual([100, Number.MAX_SAFE_INTEGER]);
  });
});

test('a lock has one holder, and each holder a higher token than the last', () => {
  const cluster = simulate(locks);
  const lock = 'printer';
  expect(cluster.submit({ op: 'acquire', lock }, alice)).toBe(1);
  expect(cluster.submit({ op: 'acquire', lock }, bob)).toBeNull();
  expect(cluster.submit({ op: 'release', lock, token: 1 }, bob)).toBe(false);

  expect(cluster.submit({ op: 'acquire', lock, takeOver: 1 }, bob)).toBe(2);
  expect(cluster.submit({ op: 'acquire', lock, takeOver: 1 }, alice)).toBeNull();
  expect(cluster.submit({ op: 'release', lock, token: 1 }, alice)).toBe(false);
  expect(cluster.submit({ op: 'inspect', lock })).toEqual({ holder: 'bob', token: 2 });

  expect(cluster.submit({ op: 'release', lock, token: 2 }, bob)).toBe(true);
  expect(cluster.submit({ op: 'acquire', lock }, alice)).toBe(3);
});

describe('stock', () => {
  let world;
  const items = ['nut', 'bolt'];
  const available = () => items.map((item) => world.submit({ op: 'available', item }));
  const reserve = (order: string, ...quantities: number[]) => {
    const lines = quantities.map((quantity, index) => ({ item: items[index], quantity }));
    return world.submit({ op: 'reserve', order, lines });
  };
  beforeEach(() => {
    world = simulate(stock);
    for (const item of items) world.submit({ op: 'restock', item, quantity: 5 });
    reserve('first', 1, 4);
  });

  test('an order reserves all of its items or none, and only once', () => {
    expect(() => reserve('second', 1, 2)).toThrow('only 1 of bolt in stock');
    expect(() => reserve('first', 1)).toThrow('reserved already');
    expect(available()).toEqual([4, 1]);
  });

  test('its own client cancels it, naming all of its items', () => {
    const cancel = { op: 'cancel', order: 'first', items };
    expect(() => world.submit(cancel, bob)).toThrow('you have no reservation');
    expect(() => world.submit({ ...cancel, items: ['nut'] })).toThrow('"item/bolt"');
    world.submit(cancel);
    expect(available()).toEqual([5, 5]);
  });

  test('once shipped, it cannot be cancelled', () => {
    expect(world.submit({ op: 'ship', order: 'first' })).toHaveLength(2);
    expect(() => world.submit({ op: 'cancel', order: 'first', items })).toThrow('no reservation');
    expect(available()).toEqual([4, 1]);
  });
});

test('all three are deterministic, and declare their keys', () => {
  const reports = [
    checkMachine(ledger, {
      runs: 2,
      operations: [
        { op: 'open', account: 'a' },
        { op: 'open', account: 'b' },
        { op: 'transfer', from: 'a', to: 'b', amount: 1 },
        { op: 'balances', accounts: ['a', 'b'] },
      ],
    }),
    checkMachine(locks, {
      runs: 2,
      operations: [
        { op: 'acquire', lock: 'a' },
        { op: 'acquire', lock: 'a', takeOver: 1 },
        { op: 'release', lock: 'a', token: 2 },
      ],
    }),
    checkMachine(stock, {
      runs: 2,
      operations: [
        { op: 'restock', item: 'nut', quantity: 2 },
        { op: 'reserve', order: 'o', lines: [{ item: 'nut', quantity: 1 }] },
        { op: 'cancel', order: 'o', items: ['nut'] },
      ],
    }),
  ];
  for (const { problems, succeeded } of reports) {
    expect(problems).toEqual([]);
    expect(succeeded).toBeGreaterThanOrEqual(3);
  }
});
