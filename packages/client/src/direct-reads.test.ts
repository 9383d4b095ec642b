import { describePayload, kv, prepare } from '@fastbft/machine';
import { digestOf, encodeValue, replicaOf, validRead } from '@fastbft/wire';
import { POLICY } from './policy';
import { ALL, DELTA_MS, ScriptedCluster } from './scripted-cluster.fixture';

const put = (key, value = 'v') => ({ op: 'put', key, value });
const get = (key) => ({ op: 'get', key });
const read = (world, key, options) => world.submit(get(key), { ordered: false, ...options });
const said = (position, value, seen = '') => [position, seen, encodeValue([value])];

/** The latest direct read: its id, its operations, and who has been asked. */
function latest(world) {
  const all = world.sent('Read');
  const last = all.at(-1);
  const asked = all.filter(({ instance }) => instance === last.instance);
  return {
    id: last.instance,
    operations: describePayload(validRead(last, world.cluster).payload),
    asked: asked.map(({ to }) => replicaOf(to)),
    counted: asked.filter(({ body }) => body.isCounted).length,
  };
}

function answer(world, replicas, answers, declined = []) {
  const instance = latest(world).id;
  world.say(replicas, { type: 'ReadReply', instance, body: { answers, declined } });
}

/** A client that has found replicas 3, 4 and 5 to be the quickest. */
function warm() {
  const world = new ScriptedCluster().announce();
  read(world, 'first');
  world.clock.advance(1);
  answer(world, [3, 4, 5], [said(0, null)]);
  return world;
}

function pass(world, ms) {
  for (let left = ms; left > 0; left -= DELTA_MS) {
    world.clock.advance(Math.min(left, DELTA_MS));
    world.announce();
  }
}

describe('a direct read', () => {
  test('asks the quickest 2f+1, and takes all three to agree', () => {
    const world = warm();
    const call = read(world, 'a');
    expect(latest(world)).toMatchObject({ asked: [3, 4, 5], counted: 1 });
    answer(world, [3, 3, 4, 0], [said(0, 'x')]);
    expect(call.settlements).toEqual([]);
    answer(world, [5], [said(0, 'x')]);
    expect(call.settlements).toMatchObject([{ ok: true, value: 'x' }]);
    expect(world.commands()).toEqual([]);
  });

  test('asks the others when one differs, and leaves that one out from then on', () => {
    const world = warm();
    const call = read(world, 'a');
    world.clock.advance(1);
    answer(world, [3], [said(0, 'x', digestOf('another write'))]);
    answer(world, [4, 5], [said(0, 'x')]);
    expect(call.settlements).toEqual([]);
    expect(latest(world)).toMatchObject({ asked: [3, 4, 5, 0, 1, 2], counted: 1 });
    world.clock.advance(1);
    answer(world, [1], [said(0, 'x')]);
    expect(call.settlements).toMatchObject([{ value: 'x' }]);
    read(world, 'b');
    expect(latest(world).asked.toSorted()).toEqual([1, 4, 5]);
  });

  test('leaves out a replica that answers only one operation of a batch', () => {
    const world = warm();
    for (const key of ['a', 'b']) read(world, key);
    world.clock.advance(1);
    answer(world, [3], [said(0, 'x')], [1]);
    answer(world, [4, 5], [said(0, 'x'), said(1, 'y')]);
    world.clock.advance(1);
    answer(world, [1], [said(0, 'x'), said(1, 'y')]);
    read(world, 'b');
    expect(latest(world).operations).toEqual([get('b')]);
    expect(latest(world).asked).not.toContain(3);
  });

  test('goes as a command if nobody answers, with the write that waited for it', () => {
    const world = warm();
    read(world, 'a');
    world.submit(put('a'));
    expect(world.commands()).toEqual([]);
    pass(world, DELTA_MS);
    expect(world.commands().map(({ payload }) => describePayload(payload))).toEqual([
      [get('a'), put('a')],
    ]);
  });

  test('settles each operation by itself, and frees its key', () => {
    const world = warm();
    const calls = ['a', 'b', 'c'].map((key) => read(world, key));
    world.submit(put('a'));
    answer(world, [3, 4, 5], [said(0, 'x')]);
    expect(calls.map(({ settlements }) => settlements.length)).toEqual([1, 0, 0]);
    expect(world.commands()).toHaveLength(1);
    answer(world, [3, 4, 5, 0], [said(2, 'z')], [1]);
    expect(calls[2].settlements).toMatchObject([{ value: 'z' }]);
    expect(describePayload(world.commands()[1].payload)).toEqual([get('b')]);
    expect(world.events.at(-2)).toMatchObject({ type: 'read', operations: 3, answered: 2 });
  });

  test("travels with the client's waiting write on its key, and waits for one in flight", () => {
    const world = warm();
    world.submit(put('a'));
    read(world, 'a');
    const [command] = world.commands();
    expect(describePayload(command.payload)).toEqual([put('a'), get('a')]);
    read(world, 'a');
    expect(latest(world).operations).toEqual([get('first')]);
    world.execute(command);
    expect(latest(world).operations).toEqual([get('a')]);
  });

  test('is not tried on a busy key, for a while', () => {
    const world = warm();
    for (let round = 0; round < POLICY.busy.afterReads; round++) {
      read(world, 'a');
      answer(world, [3, 4, 5, 0], [], [0]);
      world.execute(world.commands().at(-1));
    }
    const { id } = latest(world);
    read(world, 'a');
    expect(latest(world).id).toBe(id);
    world.execute(world.commands().at(-1));
    pass(world, POLICY.busy.forDeltas * DELTA_MS);
    read(world, 'a');
    expect(latest(world).id).not.toBe(id);
  });

  test('is not tried among many writes, whose command has room for it', () => {
    const world = warm();
    for (let at = 0; at < 16; at++) {
      world.submit(put(`w${at}`));
      read(world, `r${at}`);
    }
    expect(world.commands().map(({ payload }) => describePayload(payload).length)).toEqual([32]);
  });

  test('makes a few writes among many reads share a command', () => {
    const world = warm();
    for (let at = 0; at < 32; at++) read(world, `r${at}`);
    for (const key of ['a', 'b', 'c']) {
      world.submit(put(key));
      world.clock.advance();
    }
    expect(latest(world).operations).toHaveLength(32);
    world.execute(world.commands()[0]);
    expect(world.commands()).toHaveLength(1);
    world.clock.advance(POLICY.slotMs);
    expect(world.commands().map(({ writes }) => writes)).toEqual([['a'], ['b', 'c']]);
  });

  test('is not used for a receipt', () => {
    const world = warm();
    read(world, 'a', { receipt: true });
    expect(world.commands()).toHaveLength(1);
  });

  test.each([
    ['aborted', (world, call) => world.node.abort(call.submission)],
    ['timeout', (world) => world.clock.advance(5)],
    ['closed', (world) => world.node.halt()],
  ])('that is %s is answered once', (reason, interrupt) => {
    const world = warm();
    const call = read(world, 'a', { timeoutMs: 5 });
    world.clock.advance();
    interrupt(world, call);
    answer(world, [3, 4, 5], [said(0, 'x')]);
    pass(world, DELTA_MS);
    expect(call.settlements).toMatchObject([{ error: { code: 'NOT_RUN', reason } }]);
    expect(world.commands()).toEqual([]);
  });
});

describe('a watcher', () => {
  function watching() {
    const world = warm();
    const watcher = world.node.watch(prepare(kv, get('a')), {});
    const results = [];
    const next = () => watcher.next((settlement) => results.push(settlement?.value));
    next();
    answer(world, [3, 4, 5], [said(0, 1)]);
    const hint = (replicas, instance = latest(world).id) =>
      world.say(replicas, { type: 'Hint', instance, body: { positions: [0] } });
    return { world, watcher, results, next, hint };
  }

  test('reads again at f+1 hints, and yields only what is new', () => {
    const { world, results, next, hint } = watching();
    next();
    const first = latest(world).id;
    hint([3, 3]);
    expect(latest(world).id).toBe(first);
    hint([4]);
    answer(world, [3, 4, 5], [said(0, 1)]);
    const second = latest(world).id;
    expect(second).not.toBe(first);
    hint(ALL, first);
    expect(latest(world).id).toBe(second);
    hint([4, 5]);
    answer(world, [3, 4, 5], [said(0, 2)]);
    expect(results).toEqual([1, 2]);
  });

  test('reads nothing while its caller is not waiting, and catches up when it is', () => {
    const { world, results, next, hint } = watching();
    const { id } = latest(world);
    hint(ALL);
    pass(world, 3 * POLICY.watch.renewAfter * DELTA_MS);
    expect(latest(world).id).toBe(id);
    next();
    answer(world, ALL, [said(0, 3)]);
    expect(results).toEqual([1, 3]);
  });

  test('reads again with no hint, and ends when the client drains', () => {
    const { world, results, next } = watching();
    next();
    const { id } = latest(world);
    pass(world, POLICY.watch.renewAfter * DELTA_MS);
    expect(latest(world).id).not.toBe(id);
    const drained = jest.fn();
    world.node.drain(drained);
    world.clock.advance();
    expect(results).toEqual([1, undefined]);
    expect(drained).toHaveBeenCalledTimes(1);
  });

  test('is refused for a write', () => {
    expect(() => warm().node.watch(prepare(kv, put('a')), {})).toThrow(/declares no write/);
  });
});
