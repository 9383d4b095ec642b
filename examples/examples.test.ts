import { checkMachine, simulate } from 'fastbft/testing';
import escrow from './escrow';
import escrow2 from './escrow-v2';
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

describe('a lease', () => {
  const lock = 'printer';
  const lease = { op: 'acquire', lock, leaseMs: 5000 };
  let world;
  beforeEach(() => {
    world = simulate(locks);
    world.submit(lease, alice);
  });

  test('passes on only when two tolerances have gone by since it expired', () => {
    expect(world.submit({ op: 'acquire', lock, takeOver: 1 }, bob)).toBeNull();
    world.advance(25_000);
    expect(world.submit(lease, bob)).toBeNull();
    world.advance(1);
    expect(world.submit(lease, bob)).toBe(2);
    expect(world.submit({ ...lease, op: 'renew', token: 1 }, alice)).toBe(false);
  });

  test('is lengthened by a renewal, and never shortened by an earlier time', () => {
    const expiresAt = world.now + 9000;
    for (const step of [4000, -8000]) {
      world.advance(step);
      expect(world.submit({ ...lease, op: 'renew', token: 1 }, alice)).toBe(true);
      expect(world.submit({ op: 'inspect', lock }).expiresAt).toBe(expiresAt);
    }
  });
});

describe('the escrow', () => {
  const [acme, globex, initech] = ['acme', 'globex', 'initech'].map((client) => ({ client }));
  const rejection = (code: string, details = expect.anything()) =>
    expect.objectContaining({ code: 'FAILED', rejection: { code, details } });
  let world;
  let deal;
  let deadline: number;
  function open(amount: number) {
    const terms = { op: 'open', seller: 'globex', amount, deadline };
    const { id, buyer, seller } = world.submit(terms, acme);
    return { id, buyer, seller };
  }
  const act = (op: string, sender: object) => () => world.submit({ op, deal }, sender);
  const money = () => [
    ...[acme, globex].map((party) => world.submit({ op: 'balance' }, party)),
    world.submit({ op: 'fees' }, acme),
  ];
  beforeEach(() => {
    world = simulate(escrow);
    deadline = world.now + 60_000;
    world.submit({ op: 'deposit', party: 'acme', amount: 1000 }, admin);
    deal = open(200);
  });

  test('pays the seller once, less the fee, when the buyer says so', () => {
    expect(() => open(801)).toThrow(rejection('insufficient-funds', { balance: 800, amount: 801 }));
    expect(act('ship', acme)).toThrow(rejection('not-allowed'));
    expect(act('release', globex)).toThrow(rejection('not-allowed'));
    expect(act('refund', initech)).toThrow(rejection('not-allowed'));
    expect(() =>
      world.submit({ op: 'release', deal: { ...deal, seller: 'initech' } }, acme),
    ).toThrow(rejection('no-such-deal'));
    act('release', acme)();
    expect(act('release', acme)).toThrow(rejection('wrong-status', { status: 'released' }));
    expect(money()).toEqual([800, 198, 2]);
  });

  test('refunds a buyer only once the deadline has surely passed, even if time then goes back', () => {
    world.advance(70_000);
    expect(act('ship', globex)).toThrow(rejection('too-late', { deadline }));
    expect(act('refund', acme)).toThrow(rejection('too-early', { after: deadline + 10_000 }));
    world.advance(1);
    act('refund', acme)();
    world.advance(-15_000);
    expect(act('ship', globex)).toThrow(rejection('wrong-status', { status: 'refunded' }));
    expect(money()).toEqual([1000, 0, 0]);
  });

  test("leaves a shipped deal to the operator, and not to another authority's admin", () => {
    world = simulate(escrow, { prefixes: ['acme-'] });
    const boss = { client: 'acme-boss', role: 'admin' };
    const deposit = { op: 'deposit', party: 'acme', amount: 200 };
    expect(() => world.submit(deposit, boss)).toThrow(rejection('not-allowed'));
    world.submit(deposit, admin);
    deal = open(200);
    world.advance(60_000);
    act('ship', globex)();
    world.advance(86_400_000);
    expect(act('refund', acme)).toThrow(rejection('wrong-status', { status: 'shipped' }));
    expect(act('refund', boss)).toThrow(rejection('not-allowed'));
    act('refund', admin)();
    expect(money()).toEqual([200, 0, 0]);
  });

  test('gives each party its deals in pages, and lets it forget those that are settled', () => {
    const ids = [deal, open(1), open(2)].map(({ id }) => id).sort();
    const page = (party: object, options = {}) => {
      const { deals, next } = world.submit({ op: 'deals', ...options }, party);
      return [deals.map(({ id }) => id), next];
    };
    expect(page(globex, { limit: 2 })).toEqual([ids.slice(0, 2), ids[1]]);
    expect(page(globex, { limit: 1, after: ids[1] })).toEqual([[ids[2]], null]);
    expect(page(initech)).toEqual([[], null]);
    act('refund', globex)();
    expect(world.submit({ op: 'forget' }, acme)).toEqual({ next: null });
    expect(page(acme)).toEqual([ids.filter((id) => id !== deal.id), null]);
    expect(page(globex)).toEqual([ids, null]);
  });

  test('refuses an id that its client has used before', () => {
    const terms = { op: 'open', seller: 'globex', amount: 1, deadline };
    const context = { client: 'acme', role: 'client', id: deal.id, now: 0 };
    const state = { get: (key) => (key === `deals/globex/${deal.id}` ? deal : undefined) };
    expect(() => escrow.apply(terms, state, context)).toThrow('id-taken');
  });

  test('in version 2 extends a deal of version 1, whose clients go on', () => {
    const next = world.upgrade(escrow2);
    const extend = { op: 'extend', deal, deadline: deadline + 60_000 };
    expect(() => next.submit(extend, globex)).toThrow(rejection('not-allowed'));
    expect(next.submit(extend, acme)).toMatchObject({ amount: 200, extensions: 1 });
    expect(() => next.submit(extend, acme)).toThrow(rejection('not-later'));
    next.advance(90_000);
    act('ship', globex)();
    act('release', acme)();
    expect(money()).toEqual([800, 198, 2]);
    expect(next.submit({ op: 'deals' }, globex).deals).toMatchObject([{ extensions: 1 }]);
  });
});

test.each([
  [escrow, { op: 'deals', limt: 1 }],
  [ledger, { op: 'open', account: 'a', onwer: 'b' }],
  [locks, { op: 'acquire', lock: 'a', leasMs: 1 }],
  [stock, { op: 'ship', order: 'a', al: true }],
])('a misspelt field is an error: %#', (machine, operation) => {
  expect(machine.operation.safeParse(operation).error.issues).toMatchObject([
    { code: 'unrecognized_keys' },
  ]);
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

test('all of them are deterministic, and declare their keys', () => {
  const reports = [
    checkMachine(escrow2, {
      runs: 2,
      admins: ['admin'],
      clients: ['admin', 'acme'],
      earlier: { machine: escrow, operations: [{ op: 'deposit', party: 'acme', amount: 500 }] },
      operations: [{ op: 'fees' }, { op: 'deals' }],
      setUp(cluster) {
        const terms = { op: 'open', seller: 'globex', amount: 100, deadline: cluster.now + 1 };
        const { id, buyer, seller } = cluster.submit(terms, { client: 'acme' });
        const deal = { id, buyer, seller };
        return [terms, { op: 'release', deal }, { op: 'refund', deal }, { op: 'forget' }];
      },
    }),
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
        { op: 'acquire', lock: 'b', leaseMs: 1 },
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
