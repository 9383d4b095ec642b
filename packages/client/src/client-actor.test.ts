import { asTag, asView, encodeValue, tagOf } from '@fastbft/wire';
import { POLICY } from './policy';
import { ALL, DELTA_MS, ScriptedCluster } from './scripted-cluster.fixture';

const put = (key, value = 'v') => ({ op: 'put', key, value });
const get = (key) => ({ op: 'get', key });
const results = (...values) => encodeValue(values.map((value) => [value]));
const errorOf = (call) => call.settlements[0]?.error;
const refusal = (id) => ({ type: 'Refusal', instance: id, body: { reason: 'closed' } });

/** A client with one put in flight. */
function inFlight(options = {}) {
  const world = new ScriptedCluster().announce();
  const call = world.submit(put('a'), options);
  return { world, call, command: world.commands()[0] };
}

describe('choosing a tag', () => {
  test('nothing is signed until Q replicas are heard, and the tag is one that f+1 have reached', () => {
    const world = new ScriptedCluster();
    world.submit(put('a'));
    world.announce(900, [0]).announce(3, [1]).announce(2, [2, 3]);
    world.deliver(world.sign(4, { type: 'Announce', body: { open: asTag(3) } }, 0));
    expect(world.commands()).toEqual([]);
    world.announce(2, [4]);
    expect(world.commands().map(({ id }) => tagOf(id))).toEqual([3]);
  });

  test('announcements older than 3Δ do not count, and the client asks for new ones', () => {
    const world = new ScriptedCluster().announce();
    world.clock.advance(3 * DELTA_MS + 1);
    world.submit(put('a'));
    expect(world.commands()).toEqual([]);
    expect(world.sent('Hello')).toHaveLength(2);
    expect(world.announce().commands()).toHaveLength(1);
  });

  test('a repeated announcement is not verified again, and a changed one is', () => {
    const world = new ScriptedCluster().announce();
    const before = world.verifier.signaturesChecked;
    world.say(ALL, { type: 'Announce', body: { open: asTag(1) } });
    expect(world.verifier.signaturesChecked).toBe(before);
    world.announce(2);
    expect(world.verifier.signaturesChecked).toBe(before + 6);
  });

  test('a replayed announcement does not lower the tag', () => {
    const world = new ScriptedCluster().announce(5).announce(4);
    world.submit(put('a'));
    expect(tagOf(world.commands()[0].id)).toBe(5);
  });
});

describe('replies', () => {
  test('f+1 matching replies settle it, once, and the rest are never verified', () => {
    const { world, call, command } = inFlight();
    const before = world.verifier.signaturesChecked;
    world.execute(command);
    expect(call.settlements).toMatchObject([{ ok: true, value: null, id: command.id }]);
    expect(world.verifier.signaturesChecked).toBe(before + 2);
  });

  test('one liar, however it repeats itself or forges others, settles nothing', () => {
    const { world, call, command } = inFlight();
    const lie = { type: 'Reply', instance: command.id, body: { results: results('lie') } };
    world.deliver(world.sign(0, lie), world.sign(0, lie), world.sign(1, lie, 0));
    world.reply(command, results('truth'), [2]);
    expect(call.settlements).toEqual([]);
    world.reply(command, results('truth'), [1]);
    expect(call.settlements).toMatchObject([{ value: 'truth' }]);
    expect(world.events).toContainEqual({ type: 'disagreement', id: command.id, replicas: [0] });
    expect(world.events).toContainEqual({ type: 'dropped', reason: 'forged', from: 'r1' });
  });

  test('an operation fails alone, with the message of its machine', () => {
    const world = new ScriptedCluster().announce();
    const calls = [put('a', 1), { op: 'append', key: 'a', value: 'x' }, get('a')].map((operation) =>
      world.submit(operation),
    );
    world.execute(world.commands()[0]);
    expect(errorOf(calls[1])).toMatchObject({ code: 'FAILED', reason: 'failed' });
    expect(errorOf(calls[1]).message).toMatch(/^cannot append to "a"/);
    expect(calls[2].settlements).toMatchObject([{ value: 1 }]);
  });

  test('replies that differ name the command, and only the keys that they differ on', () => {
    const world = new ScriptedCluster().announce();
    const call = world.submit(get('steady'));
    world.submit(get('clock'));
    const [command] = world.commands();
    for (const replica of [0, 1, 2]) world.reply(command, results('same', replica), [replica]);
    expect(errorOf(call)).toMatchObject({ code: 'MAY_HAVE_RUN', reason: 'diverged' });
    expect(errorOf(call).message).toContain(`${command.id}, on keys ["clock"]`);
  });

  test('operations deferred by a full reply go again, unseen and in order', () => {
    const world = new ScriptedCluster().announce();
    const big = 'x'.repeat(256 * 1024);
    world.submit(put('a', big));
    const reads = Array.from({ length: 20 }, () => world.submit(get('a')));
    const last = world.submit({ op: 'delete', key: 'a' });
    world.execute(world.commands()[0]);
    expect(last.settlements).toEqual([]);
    for (let at = 1; last.settlements.length === 0; at++) world.execute(world.commands()[at]);
    expect(reads.every(({ settlements }) => settlements[0].value === big)).toBe(true);
    expect(last.settlements).toMatchObject([{ value: true }]);
  });
});

describe('resending and retrying', () => {
  test('silence brings the same request again, at doubling gaps up to a cap', () => {
    const { world } = inFlight();
    const counts = [4, 8, 16, 32, 32].map((deltas) => {
      world.clock.advance(deltas * DELTA_MS - 1);
      const before = world.sent('Request').length;
      world.clock.advance(1);
      return [before, world.sent('Request').length];
    });
    expect(counts.flat()).toEqual([1, 2, 2, 3, 3, 4, 4, 5, 5, 6]);
    expect(world.commands()).toHaveLength(1);
  });

  test('a cluster that has been slow is given longer before a resend', () => {
    const { world, command } = inFlight();
    world.clock.advance(20 * DELTA_MS);
    world.announce().execute(command);
    world.submit(put('b'));
    const before = world.sent('Request').length;
    world.clock.advance(10 * DELTA_MS - 1);
    expect(world.sent('Request')).toHaveLength(before);
    world.clock.advance(1);
    expect(world.sent('Request')).toHaveLength(before + 1);
  });

  test('a noop certificate brings a resubmission at once, and a short or false one does not', () => {
    const { world, call, command } = inFlight();
    const certificate = (replicas, value) => ({
      type: 'Commit',
      instance: command.id,
      body: {
        votes: replicas.map((replica) => {
          const vote = { type: 'Vote', instance: command.id, view: asView(1), body: { value } };
          return world.sign(replica, vote).bytes;
        }),
      },
    });
    world.say([0], certificate([0, 1, 2, 3], null));
    world.say([1], certificate([0, 1, 2, 3, 4], { anchors: [], explicit: [] }));
    expect(world.commands()).toHaveLength(1);
    world.say([2], certificate([0, 1, 2, 3, 4], null));
    const again = world.commands()[1];
    expect(again).toEqual({ ...command, id: again.id });
    expect(world.sent('Request')[1].body.attempt).toBe(1);
    world.execute(again);
    expect(call.settlements).toMatchObject([{ ok: true, id: again.id }]);
  });

  test.each([
    ['refusals', 5, refusal],
    ['words that it is void', 2, (id) => ({ type: 'Void', instance: id, body: {} })],
  ])('a retry takes enough %s, and then a higher tag', (_, needed, answer) => {
    const { world, command } = inFlight();
    world.say([...ALL.slice(0, needed - 1), 0], answer(command.id));
    expect(world.events.filter(({ type }) => type === 'retrying')).toEqual([]);
    world.say([needed - 1], answer(command.id));
    expect(world.announce(1).commands()).toHaveLength(1);
    const tags = world
      .announce(2)
      .commands()
      .map(({ id }) => tagOf(id));
    expect(tags).toEqual([1, 2]);
  });

  test('f+1 replicas that have forgotten make the outcome unknown, and nothing is retried', () => {
    const { world, call, command } = inFlight();
    world.say([0], { type: 'Forgotten', instance: command.id, body: {} });
    expect(call.settlements).toEqual([]);
    world.say([1], { type: 'Forgotten', instance: command.id, body: {} });
    expect(errorOf(call)).toMatchObject({ code: 'MAY_HAVE_RUN', reason: 'forgotten' });
    world.clock.advance(20 * DELTA_MS);
    expect(world.announce(2).sent('Request')).toHaveLength(1);
  });

  test('an operation reported as not run is left out of the retry of its command', () => {
    const world = new ScriptedCluster().announce();
    const hasty = world.submit(put('hasty'), { timeoutMs: 50 });
    world.submit(put('patient'));
    world.say(ALL, refusal(world.commands()[0].id));
    world.clock.advance(50);
    expect(errorOf(hasty)).toMatchObject({ code: 'NOT_RUN', reason: 'timeout' });
    expect(world.announce(2).commands()[1].writes).toEqual(['patient']);
  });
});

describe('giving up', () => {
  test('a timeout before sending says that it did not run, and how many replicas answered', () => {
    const world = new ScriptedCluster().announce(1, [0, 1, 2, 3]);
    const call = world.submit(put('a'), { timeoutMs: 200 });
    world.clock.advance(200);
    expect(errorOf(call)).toMatchObject({ code: 'NOT_RUN', reason: 'timeout', answered: 4 });
    expect(errorOf(call).message).toContain('4 of 6 replicas answered, and 5 are needed');
    expect(world.announce().commands()).toEqual([]);
  });

  test('a timeout after sending says that it may have run, stops resends and frees the key', () => {
    const { world, call, command } = inFlight({ timeoutMs: 200 });
    const next = world.submit(get('a'));
    world.reply(command, results(null), [0]);
    world.clock.advance(200);
    expect(errorOf(call)).toMatchObject({ code: 'MAY_HAVE_RUN', id: command.id });
    expect(errorOf(call).message).toContain('1 replied');
    world.execute(world.commands()[1]);
    world.execute(command);
    world.clock.advance(20 * DELTA_MS);
    expect([call.settlements.length, next.settlements.length]).toEqual([1, 1]);
    expect(world.sent('Request')).toHaveLength(2);
  });

  test('each operation keeps its own deadline, on one timer', () => {
    const world = new ScriptedCluster();
    const before = world.clock.timersSet;
    const calls = Array.from({ length: 300 }, (_, at) =>
      world.submit(put(`k${at}`), { timeoutMs: [150, 50, Infinity][at % 3] }),
    );
    const settled = () => calls.filter(({ settlements }) => settlements.length > 0).length;
    const counts = [49, 1, 99, 1].map((ms) => (world.clock.advance(ms), settled()));
    expect(counts).toEqual([0, 100, 100, 200]);
    expect(world.clock.timersSet - before).toBeLessThan(10);
  });

  test.each(['aborted', 'closed'])('when %s, each caller learns whether it was sent', (reason) => {
    const { world, call } = inFlight();
    const queued = world.submit(get('a'));
    world.clock.advance();
    const calls = [call, queued, world.submit(get('b'))];
    if (reason === 'closed') world.node.halt();
    else for (const { submission } of calls) world.node.abort(submission);
    expect(world.commands()).toHaveLength(1);
    expect(calls.map(({ settlements }) => settlements)).toMatchObject(
      ['MAY_HAVE_RUN', 'NOT_RUN', 'NOT_RUN'].map((code) => [{ error: { code, reason } }]),
    );
  });

  test('a drain waits for what was submitted, and takes no more', () => {
    const { world, command } = inFlight();
    const drained = jest.fn();
    world.node.drain(drained);
    const late = world.submit(put('b'));
    world.clock.advance();
    expect(errorOf(late)).toMatchObject({ code: 'NOT_RUN', reason: 'closed' });
    expect(drained).not.toHaveBeenCalled();
    world.execute(command);
    expect(drained).toHaveBeenCalledTimes(1);
  });

  test.each([
    [POLICY.pendingOperations + 1, '', `${POLICY.pendingOperations} operations`],
    [256, 'x'.repeat(256 * 1024), `${POLICY.pendingBytes} bytes`],
  ])(
    'operation %i is refused at once as overloaded, until there is room',
    (count, value, limit) => {
      const world = new ScriptedCluster();
      const calls = Array.from({ length: count }, () => world.submit(put('a', value)));
      world.clock.advance();
      expect(calls.at(-2).settlements).toEqual([]);
      expect(errorOf(calls.at(-1))).toMatchObject({ code: 'NOT_RUN', reason: 'overloaded' });
      expect(errorOf(calls.at(-1)).message).toContain(limit);
      world.execute(world.announce().commands()[0]);
      const next = world.submit(put('a', value));
      world.clock.advance();
      expect(next.settlements).toEqual([]);
    },
  );

  test('a long silence is reported as a stall', () => {
    const world = new ScriptedCluster();
    world.submit(put('a'));
    world.clock.advance(POLICY.stalledAfter * DELTA_MS - 1);
    expect(world.events).toEqual([]);
    world.clock.advance(1);
    expect(world.events).toEqual([{ type: 'stalled', answered: 0 }]);
  });
});

test('a query asks again only those that are missing, and ends with the reports that came', () => {
  const world = new ScriptedCluster();
  const done = jest.fn();
  world.node.query('{"ask":"status"}', { timeoutMs: 5 * DELTA_MS }, done);
  const { nonce } = world.sent('Query')[0].body;
  const report = (body) => ({
    type: 'Report',
    body: { nonce, json: '{"up":true}', data: new Uint8Array(), ...body },
  });
  world.say([3, 0, 1, 1], report());
  world.say([2], report({ nonce: 'old' }));
  world.say([4], report({ json: '{' }));
  world.clock.advance(5 * DELTA_MS);
  expect(world.sent('Query').map(({ to }) => to)).toEqual(['all', 'r2', 'r4', 'r5']);
  expect(done.mock.calls).toMatchObject([
    [[0, 1, 3].map((replica) => ({ replica, answer: { up: true } }))],
  ]);
});
