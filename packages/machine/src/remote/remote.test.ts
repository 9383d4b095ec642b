import { startNatsServer } from '@fastbft/nats';
import type { NatsServer } from '@fastbft/nats';
import { encode, encodeValue, sha256 } from '@fastbft/wire';
import type { Format } from '@fastbft/wire';
import fc from 'fast-check';
import { connect } from 'nats';
import type { Msg, NatsConnection } from 'nats';
import { loadCounted, removeCounted } from '../budget/counted.fixture';
import { SETTINGS, World, commandWith } from '../commands.fixture';
import { unlisted } from '../changes';
import { kv } from '../kv';
import { machineIdentityOf } from '../machine';
import type { AnyMachine } from '../machine';
import { decodeOutcomes } from '../outcome';
import { prepare, prepareRevocation } from '../prepare';
import { MISDEEDS, unruly } from '../unruly.fixture';
import { HELD_ANSWER_BYTES, Pieces, pieceOf } from './pieces';
import { openMessage, sealMessage, workerSecretOf } from './protocol';
import type { Answer, Job } from './protocol';
import { RemoteMachine } from './remote-machine';
import { LARGE_CASES, expectLargeCase, expectSameAsInProcess } from './scripted.fixture';
import { expectSameForRandomCommands, scripted } from './scripted.fixture';
import { Worker } from './worker';

const group = { cluster: 'test', replica: 2, secret: workerSecretOf(sha256('replica 2')) };
const otherSecret = workerSecretOf(sha256('replica 3'));
const ROOT = 'fastbft.test.machine.r2';

let server: NatsServer;
let closers: (() => unknown)[] = [];
let troubles: string[];
beforeAll(async () => void (server = await startNatsServer()));
afterAll(() => server.stop());
afterAll(removeCounted);
beforeEach(() => void (troubles = []));
afterEach(async () => {
  for (const close of closers.reverse()) await close();
  closers = [];
});

const onTrouble = (message: string) => void troubles.push(message);
async function until(condition: () => unknown) {
  while (!condition()) await new Promise((resolve) => setTimeout(resolve, 5));
}
const untilTrouble = (part: string) => until(() => troubles.some((each) => each.includes(part)));

async function connected<Made>(make: (connection: NatsConnection) => Made): Promise<Made> {
  const connection = await connect({ servers: server.url });
  closers.push(() => connection.close());
  const made = make(connection);
  await connection.flush();
  return made;
}
const startWorker = (machine: AnyMachine = kv, secret = group.secret) =>
  connected(
    (connection) => new Worker({ connection, group: { ...group, secret }, machine, onTrouble }),
  );
const startReplica = (machine: AnyMachine = kv, format: Format = 2, more = {}) =>
  connected((connection) => {
    const cluster = {
      machine: machineIdentityOf(machine, format),
      epoch: SETTINGS,
      ...(format === 2 && { format }),
      ...more,
    };
    const remote = new RemoteMachine({ connection, group, ...cluster, onTrouble });
    closers.push(() => remote.close());
    return remote;
  });

/** A worker that the test writes itself. */
const startScripted = (onJob: (job: Job, message: Msg) => void) =>
  connected((connection) =>
    connection.subscribe(`${ROOT}.jobs`, {
      queue: 'workers',
      callback: (_, message) =>
        onJob(openMessage(group.secret, 'job', message.data.subarray(1)) as Job, message),
    }),
  );
const respond = (message: Msg, answer: object, secret = group.secret) =>
  message.respond(pieceOf(sealMessage(secret, 'answer', { version: 1, ...answer } as Answer), 0));

const put = (key: string, value: unknown = 1) => prepare(kv, { op: 'put', key, value });
const EMPTY = unlisted(() => undefined);
const outcomesOf = async (remote: RemoteMachine, ...entries: ReturnType<typeof put>[]) =>
  decodeOutcomes((await remote.run(commandWith(entries), EMPTY)).results);
const DONE = [{ ok: true, value: null }];

describe('workers give the same results and writes as the machine in process', () => {
  test.each([1, 2] as const)('on either side of the budget, in format %i', async (format) => {
    const load = () => loadCounted('for (let pass = 0; pass < n; pass++); return n;');
    const world = new World(await load(), format);
    const [remote] = await Promise.all([
      startReplica(world.machine, format),
      load().then(startWorker),
    ]);
    const command = commandWith([99, 100].map((n) => prepare(world.machine, n)));
    expect((await expectSameAsInProcess(remote, world, command)).map(({ ok }) => ok)).toEqual([
      true,
      format === 1,
    ]);
  });

  test('for random commands, with conflicts, idempotency keys and revocations', async () => {
    const [remote] = await Promise.all([startReplica(), startWorker(), startWorker()]);
    const key = fc.constantFrom('a', 'b', 'c', 'd', '__proto__');
    const value = fc.constantFrom<unknown>('x', 1, 1n, null, { a: [0.5] });
    const step = fc.oneof(
      fc.record({ op: fc.constantFrom('get', 'delete'), key }),
      fc.record({ op: fc.constant('put'), key, value }),
      fc.record({ op: fc.constant('append'), key, value: fc.constant('y') }),
      fc.record({ op: fc.constant('cas'), key, expect: value, value }),
    );
    const txn = fc.record({ op: fc.constant('txn'), then: fc.array(step, { maxLength: 3 }) });
    const honest = fc
      .tuple(fc.oneof(step, txn), fc.constantFrom(undefined, undefined, 'k1', 'k2'))
      .map(([operation, idempotencyKey]) => prepare(kv, operation, { idempotencyKey }));
    const odd = fc.constantFrom(
      prepareRevocation('bob'),
      { ...put('a'), writes: ['b'] },
      { ...put('a'), bytes: Buffer.of(0xff) },
    );
    const entries = fc.array(fc.oneof({ weight: 12, arbitrary: honest }, odd));
    const world = new World(kv);
    for (const [index, batch] of fc.sample(entries, { seed: 1, numRuns: 150 }).entries()) {
      const role = index > 100 ? 'admin' : 'client';
      const sender = { client: index % 3 ? 'alice' : 'bob', role, tag: index >> 1 } as const;
      await expectSameAsInProcess(remote, world, commandWith(batch, sender));
    }
    expect(world.value('\0revoked/bob')).toBe(true);
  });

  test('for random commands that list, own, add, reject and use their context', async () => {
    const workers = [startWorker(scripted), startWorker(scripted)];
    const [remote] = await Promise.all([startReplica(scripted), ...workers]);
    await expectSameForRandomCommands(remote, 1, 100);
  });

  test.each(LARGE_CASES)('in few rounds, for $name', async (given) => {
    const [remote] = await Promise.all([startReplica(scripted), startWorker(scripted)]);
    await expectLargeCase(remote, given);
  });

  test('for more listers than a command may have', async () => {
    const [remote] = await Promise.all([startReplica(), startWorker()]);
    const lists = Array.from({ length: 34 }, () => prepare(kv, { op: 'list', prefix: '' }));
    const command = commandWith([put('a'), ...lists, put('b')]);
    const outcomes = await expectSameAsInProcess(remote, new World(kv), command);
    expect(outcomes.filter(({ ok }) => ok)).toHaveLength(33);
  });

  test('for values that are migrated, or cannot be', async () => {
    const machine = { ...kv, migrate: (key: string, value: unknown) => [key, ...(value as [])] };
    const [remote] = await Promise.all([startReplica(machine), startWorker(machine)]);
    const world = new World(machine);
    world.run([put('a', [1]), put('b', 2)]);
    const command = commandWith([...'ab'].map((key) => prepare(kv, { op: 'get', key })));
    expect(await expectSameAsInProcess(remote, world, command)).toMatchObject([
      { value: ['a', 1] },
      { code: 'failed' },
    ]);
  });

  test('for a machine that asks who issued a name', async () => {
    const machine = { ...kv, apply: (_: unknown, __: unknown, context: unknown) => context };
    const world = new World(machine, 2, [{ prefix: 'al', publicKey: '' }]);
    const [remote] = await Promise.all([
      startReplica(machine, 2, world.rules),
      startWorker(machine),
    ]);
    await expectSameAsInProcess(remote, world, commandWith([put('a')]));
    expect(world.run([put('a')])).toMatchObject([{ value: { client: 'alice', issuer: 'al' } }]);
  });

  test('for every way in which a machine can fail', async () => {
    const [remote] = await Promise.all([startReplica(unruly), startWorker(unruly)]);
    const entries = Object.keys(MISDEEDS).map((misdeed) => prepare(unruly, { misdeed }));
    await expectSameAsInProcess(remote, new World(unruly), commandWith(entries));
  });

  test("for jobs and answers larger than the broker's messages, and a full reply", async () => {
    const [remote] = await Promise.all([startReplica(), startWorker(), startWorker()]);
    const world = new World(kv);
    const keys = [...'abcdefgh'];
    for (const key of keys) world.run([put(key, key.repeat(300_000))]);
    const then = keys.map((key) => ({ op: 'append', key, value: '!' }));
    await expectSameAsInProcess(remote, world, commandWith([prepare(kv, { op: 'txn', then })]));
    const gets = [...keys, ...keys].map((key) => prepare(kv, { op: 'get', key }));
    await expectSameAsInProcess(remote, world, commandWith([...gets, put('deferred')]));
    expect(world.state.has('deferred')).toBe(false);
  });
});

const manyKeys = Array.from({ length: 200 }, (_, index) => `key ${index}`);

test('the independent operations of one command are spread over the workers', async () => {
  const [remote, ...workers] = await Promise.all([startReplica(), startWorker(), startWorker()]);
  expect(await outcomesOf(remote, ...manyKeys.map((key) => put(key)))).toHaveLength(200);
  expect(workers.every(({ counters }) => counters.calls > 0)).toBe(true);
});

test.each([
  { machine: 'a quick machine gets batches', busyMicroseconds: 1, isBatched: true },
  { machine: 'a slow machine gets single calls', busyMicroseconds: 30_000, isBatched: false },
])('$machine, and calls left unanswered come again', async ({ busyMicroseconds, isBatched }) => {
  const remote = await startReplica();
  let largestJob = 0;
  await startScripted(({ id, calls }, message) => {
    largestJob = Math.max(largestJob, calls.length);
    const outcomes = [{ result: encodeValue(calls[0]!.writes), writes: [] }];
    respond(message, { id, outcomes, busyMicroseconds });
  });
  const outcomes = await outcomesOf(remote, ...manyKeys.map((key) => put(key)));
  expect(outcomes).toEqual(manyKeys.map((key) => ({ ok: true, value: [key] })));
  expect(largestJob > 1).toBe(isBatched);
});

describe('the replica waits, and then gets the right result', () => {
  test('while there is no worker', async () => {
    const outcomes = outcomesOf(await startReplica(), put('a'));
    await untilTrouble('no worker is running');
    await startWorker();
    expect(await outcomes).toEqual(DONE);
  });

  test('when a worker dies with its job', async () => {
    const dying = await startScripted(() => dying.unsubscribe());
    const remote = await startReplica();
    const outcomes = outcomesOf(remote, put('a'));
    await until(() => dying.isClosed());
    await startWorker();
    expect(await outcomes).toEqual(DONE);
    expect(remote.counters.resends).toBeGreaterThan(0);
  });

  test('while its only worker has another version of the machine', async () => {
    await startWorker({ ...kv, version: 2 });
    const outcomes = outcomesOf(await startReplica(), put('a'));
    await untilTrouble(
      'a worker refuses: it runs "kv" version 2, and the cluster runs "kv" version 1',
    );
    await startWorker();
    expect(await outcomes).toEqual(DONE);
  });

  test("while its only worker has another replica's key", async () => {
    const stranger = await startWorker(kv, otherSecret);
    const outcomes = outcomesOf(await startReplica(), put('a'));
    await untilTrouble('a job was dropped as forged');
    await stranger.drain();
    await startWorker();
    expect(await outcomes).toEqual(DONE);
    expect(stranger.counters.calls).toBe(0);
  });

  test('through answers that are forged, reflected, replayed, malformed or newer', async () => {
    const lie = { result: encodeValue('a lie'), writes: [] };
    await startScripted(({ id }, message) => {
      respond(message, { id, outcomes: [lie] }, otherSecret);
      message.respond(message.data);
      message.respond(
        Buffer.concat([Buffer.alloc(33), encode({ version: 1, id, outcomes: [lie] })]),
      );
      respond(message, { id: 'an earlier job', outcomes: [lie] });
      respond(message, { id, outcomes: [lie, lie] });
      respond(message, { id, outcomes: [{ code: 'revoked', message: '' }] });
      respond(message, { id, outcomes: [{ needs: ['a'] }] });
      respond(message, { id, outcomes: [lie], version: 3 });
      respond(message, { id, outcomes: [{ result: encodeValue(null), writes: [] }] });
    });
    const remote = await startReplica();
    expect(await outcomesOf(remote, put('a'))).toEqual(DONE);
    expect(remote.counters.rejected).toBe(8);
    expect(troubles).toContain('an answer was dropped as newer-version');
  });
});

describe('across a change of version', () => {
  const second = { ...kv, version: 2 };
  /** As released: it knows only the common subject, and drops a job of format 2. */
  const startReleased = (version: number) =>
    startScripted(({ id, machine, format, calls }, message) => {
      if (format) return;
      const outcomes = calls.map(() => ({ result: encodeValue(null), writes: [] }));
      respond(message, machine.version === version ? { id, outcomes } : { id, refusal: 'no' });
    });
  async function putInTurn(remote: RemoteMachine) {
    for (const key of manyKeys.slice(0, 60))
      expect(await outcomesOf(remote, put(key))).toEqual(DONE);
  }

  test('workers of both run side by side, and soon get only their own jobs', async () => {
    const workers = await Promise.all([startWorker(), startWorker(second)]);
    for (const machine of [kv, second]) await putInTurn(await startReplica(machine));
    for (const { counters } of workers) {
      expect(counters.calls).toBeGreaterThanOrEqual(60);
      expect(counters.rejected).toBeLessThan(25);
    }
  });

  test('a released worker serves format 1 beside a worker of the next version', async () => {
    await Promise.all([startReleased(1), startWorker(second)]);
    await putInTurn(await startReplica(kv, 1));
  });

  test('jobs go back to a released worker when the newer ones have left', async () => {
    const [worker, other] = await Promise.all([startWorker(), startWorker(second)]);
    const remote = await startReplica(kv, 1);
    await putInTurn(remote);
    await Promise.all([worker.drain(), other.drain(), startReleased(1)]);
    await putInTurn(remote);
  });

  test('a replica learns whether a version is served, in its format', async () => {
    const isServed = async (version: number, format: Format) =>
      (await startReplica({ ...kv, version }, format)).isServed();
    expect(await isServed(1, 1)).toBe(false);
    await startReleased(1);
    expect([await isServed(1, 2), await isServed(2, 1)]).toEqual([false, false]);
    await startWorker(second);
    // On a busy machine a probe may time out.
    while (!(await isServed(1, 1)) || !(await isServed(2, 2)));
    await startWorker({ ...kv, version: 3 }, otherSecret);
    expect(await isServed(3, 2)).toBe(false);
  });
});

test("a worker's writes are checked, and made canonical", async () => {
  const unordered = Buffer.from('a261620161611801', 'hex');
  const writes = { a: ['a', unordered], b: ['\0revoked/bob', null], c: ['c', Buffer.of(0xf7)] };
  await startScripted(({ id, calls }, message) => {
    const outcomes = calls.map((call) => ({
      result: unordered,
      writes: [writes[call.writes[0] as keyof typeof writes]],
    }));
    respond(message, { id, outcomes });
  });
  const remote = await startReplica();
  const run = await remote.run(commandWith([put('a'), put('b'), put('c')]), EMPTY);
  expect(decodeOutcomes(run.results)).toMatchObject([
    { value: { a: 1, b: 1 } },
    { code: 'undeclared-key' },
    { code: 'unstorable' },
  ]);
  expect([...run.writes]).toEqual([['a', encodeValue({ a: 1, b: 1 })]]);
});

describe('version 2', () => {
  const entryWith = (keys: object) => prepare(scripted, { keys, steps: [] });
  const world = new World(scripted);
  world.state.set('sum', encodeValue(123_456)).set('text', encodeValue('x'));
  const run = (remote: RemoteMachine, keys: object[], state = world) =>
    remote.run(commandWith(keys.map(entryWith), {}, world.rules), state);
  const answering = (outcome: object, jobs: Job[] = []) =>
    startScripted((job, message) => {
      jobs.push(job);
      respond(message, { version: 2, id: job.id, outcomes: job.calls.map(() => outcome) });
    });
  const done = { result: encodeValue(null), writes: [] };
  const one = encodeValue(1);
  const page = { prefix: 'b/', after: null, reverse: false, limit: 1 };

  test('shows a worker no sum, and runs adds to one key side by side', async () => {
    const jobs: Job[] = [];
    const held: (() => void)[] = [];
    await startScripted((job, message) => {
      jobs.push(job);
      const outcomes = [{ ...done, adds: [['sum', one]] }];
      held.push(() => respond(message, { version: 2, id: job.id, outcomes }));
    });
    const keys = { adds: ['sum', 'text', 'new'] };
    const running = run(await startReplica(scripted), [keys, keys]);
    await until(() => new Set(jobs.map(({ id }) => id)).size === 2);
    for (const answer of held) answer();
    expect([...(await running).adds]).toEqual([['sum', 2n]]);
    expect(jobs[0]!.calls[0]!.values).toEqual([]);
    expect(Object.fromEntries(jobs[0]!.calls[0]!.adds!)).toEqual({
      sum: true,
      text: false,
      new: true,
    });
    expect(Buffer.from(encode(jobs)).includes(Buffer.from(encodeValue(123_456)))).toBe(false);
  });

  test.each([
    [{ ...done, adds: [['other', one]] }, 'added to the key "other" without declaring'],
    [{ ...done, adds: [['text', one]] }, 'its value is not an integer'],
    [{ ...done, adds: [['sum', encodeValue(0.5)]] }, 'the amount must be'],
    [{ ...done, adds: [['sum', encodeValue(2n ** 160n)]] }, 'the amount must be'],
    [{ ...done, writes: [['sum', one]] }, 'wrote the key "sum" without declaring'],
    [{ ...done, writes: [['a/listed/1', one]] }, 'wrote the key "a/listed/1" without declaring'],
    [{ ...done, writes: [[`a/own/${'k'.repeat(1024)}`, one]] }, 'at most 1024 bytes'],
    [
      { ...done, writes: Array.from({ length: 4097 }, (_, at) => [`a/own/${at}`, one]) },
      'most 4096',
    ],
    [{ needs: ['sum'] }, 'read the key "sum" without declaring'],
    [{ needs: [page] }, 'listed the prefix "b/" without declaring'],
    [{ rejection: '', details: one }, 'its code must be'],
    [{ rejection: 'no', details: Buffer.of(0xff) }, 'the rejection cannot be sent'],
    [{ rejection: 'no', details: encodeValue('x'.repeat(17_000)) }, 'the rejection cannot be sent'],
  ])('holds answer %# to the rules', async (outcome, message) => {
    await answering(outcome);
    const keys = { adds: ['sum', 'text'], lists: ['a/listed/'], owns: ['a/own/'] };
    const { results, writes, adds } = await run(await startReplica(scripted), [keys]);
    expect(decodeOutcomes(results)).toMatchObject([{ message: expect.stringContaining(message) }]);
    expect(writes.size + adds.size).toBe(0);
  });

  test('drops an answer that asks for what its call shows', async () => {
    const asking = await answering({ needs: [page] });
    const running = run(await startReplica(scripted), [{ lists: ['b/'] }]);
    await untilTrouble('dropped as asking for what it has');
    asking.unsubscribe();
    await startWorker(scripted);
    expect(decodeOutcomes((await running).results)).toEqual([{ ok: true, value: [] }]);
  });

  test("lets the state's error through, and makes no result of it", async () => {
    await answering({ needs: [page] });
    const damage = new Error('damaged');
    const scan = () => {
      throw damage;
    };
    const running = run(await startReplica(scripted), [{ lists: ['b/'] }], {
      ...world,
      scan,
    } as never);
    await expect(running).rejects.toBe(damage);
  });

  test('leaves a machine without prefixes to a worker of version 1, whatever a client declares', async () => {
    const machine = { ...scripted, listable: undefined };
    await startScripted(({ version, id }, message) => {
      const unread = 'the operation read the key "sum" without declaring so';
      const outcomes = [{ code: 'undeclared-key', message: unread }];
      if (version === 1) respond(message, { id, outcomes });
    });
    const entry = prepare(machine, {
      keys: { adds: ['sum'], time: true },
      steps: [['get', 'sum']],
    });
    const command = commandWith([entry], { time: 1 });
    await expectSameAsInProcess(await startReplica(machine), new World(machine), command);
  });

  test('stays out of the jobs of format 1', async () => {
    const jobs: Job[] = [];
    await startScripted((job, message) => {
      jobs.push(job);
      respond(message, { version: 2, id: job.id, outcomes: [{ rejection: 'no', details: one }] });
      respond(message, { id: job.id, outcomes: [done] });
    });
    expect(await outcomesOf(await startReplica(kv, 1), put('a'))).toEqual(DONE);
    const { version, calls, ...rest } = jobs[0]!;
    expect([version, Object.keys(rest)]).toEqual([1, ['id', 'machine']]);
    expect(Object.keys(calls[0]!).join()).toBe('operation,client,role,reads,writes,values');
  });

  test('has a worker say that a newer job is too new', async () => {
    await startWorker();
    const job = sealMessage(group.secret, 'job', { version: 3 } as never);
    await connected((connection) =>
      connection.publish(`${ROOT}.jobs`, pieceOf(job, 0), { reply: `${ROOT}.answers.a.1` }),
    );
    await untilTrouble('the replica is newer: upgrade this worker');
  });
});

test('unfinished messages are forgotten, oldest first', () => {
  const pieces = new Pieces(HELD_ANSWER_BYTES);
  for (let stream = 0; stream < 1000; stream++) pieces.add(`${stream}`, Buffer.of(1, 7));
  expect([...pieces.add('0', Buffer.of(0, 8))!]).toEqual([8]);
  expect([...pieces.add('999', Buffer.of(0, 8))!]).toEqual([7, 8]);
});
