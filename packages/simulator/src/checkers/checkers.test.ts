import type { NodeEvent } from '@fastbft/execution';
import { asReplicaId, asTag, asView, encodeValue } from '@fastbft/wire';
import type { Body, Decision } from '@fastbft/wire';
import { dependencies } from '../handmade';
import type { HandmadeRequest } from '../handmade';
import { Simulation } from '../simulation';

// Each case shows the referee something that no correct replica does. `npm run mutants` does the
// same with replicas that really are broken.

function stage() {
  const sim = new Simulation({ byzantine: [0] });
  const { referee } = sim.world;
  const [x, y] = [sim.request(), sim.request()];
  const emit = (replica: number, event: NodeEvent) => referee.onEvent(replica, event);
  const commit = (replica: number, { id }: HandmadeRequest, value: Decision) =>
    emit(replica, { type: 'committed', id, view: asView(0), value, replayed: false });
  const execute = (replica: number, { id }: HandmadeRequest, changes = {}) => {
    const command = referee.ledger.commands.get(id)!;
    const results = Buffer.from('result');
    emit(replica, { ...command, type: 'executed', operations: 1, results, ...changes });
  };
  const vote = (replica: number, instance: HandmadeRequest, body = dependencies()) => {
    const { subject, bytes } = sim.sign(0, { type: 'FastVote', instance, body });
    referee.onSend(sim.world.messageOf(replica, subject, bytes));
  };
  const say = <Type extends 'Vote' | 'Status'>(type: Type, view: number, body: Body<Type>) => {
    const { subject, bytes } = sim.sign(0, { type, instance: x, view, to: 2, body });
    referee.onSend(sim.world.messageOf(1, subject, bytes));
  };
  const status = (view: number, vote: Body<'Status'>['vote']) =>
    say('Status', view, { fastVote: dependencies(), vote });
  return { sim, x, y, emit, commit, execute, vote, say, status };
}

type Stage = ReturnType<typeof stage>;

test.each<[string, string, (stage: Stage) => unknown]>([
  [
    'agreement',
    'two values',
    ({ commit, x }) => [commit(1, x, null), commit(2, x, dependencies())],
  ],
  [
    'agreement',
    'votes that Z could make into a second certificate',
    ({ commit, vote, x }) => [commit(5, x, null), [1, 2, 3, 4].map((id) => vote(id, x))],
  ],
  [
    'agreement',
    'a void command that commits',
    ({ commit, emit, x }) => [
      commit(1, x, dependencies()),
      emit(2, { type: 'closed', tag: asTag(1), members: [] }),
    ],
  ],
  [
    'visibility',
    'conflicting commands that omit each other',
    ({ commit, x, y }) => [commit(1, x, dependencies()), commit(2, y, dependencies())],
  ],
  ['order', 'two orders', ({ execute, x, y }) => [execute(1, x), execute(1, y), execute(2, y)]],
  [
    'determinism',
    'two results',
    ({ execute, x }) => [execute(1, x), execute(2, x, { results: Buffer.from('other') })],
  ],
  ['external-validity', 'unsigned keys', ({ execute, x }) => execute(1, x, { writes: ['other'] })],
  ['at-most-once', 'a second execution', ({ execute, x }) => [execute(1, x), execute(1, x)]],
  ['promises', 'a second vote', ({ vote, x, y }) => [vote(1, x), vote(1, x, dependencies([y]))]],
  [
    'promises',
    'a vote below a view that was entered',
    ({ say, status }) => [status(2, null), say('Vote', 1, { value: null })],
  ],
  [
    'promises',
    'a status without an earlier vote',
    ({ say, status }) => [say('Vote', 1, { value: null }), status(2, null)],
  ],
  [
    'promises',
    'a status with an older vote than the last',
    ({ say, status }) => [
      say('Vote', 2, { value: null }),
      status(3, { view: asView(1), value: null }),
    ],
  ],
  [
    'promises',
    'a status that alters a vote',
    ({ say, status }) => [
      say('Vote', 1, { value: dependencies() }),
      status(2, { view: asView(1), value: null }),
    ],
  ],
  [
    'order',
    'two orders of commands in distant tags',
    ({ sim, execute, x }) => [execute(1, x), execute(2, sim.request({ tag: 4 }))],
  ],
  [
    'revocation',
    'a client barred that nobody revoked',
    ({ execute, x }) => execute(1, x, { results: encodeValue([['revoked', '']]) }),
  ],
  [
    'revocation',
    'a revoked client served',
    ({ sim, execute, x }) => {
      sim.client('root', 'admin').revoke('script');
      sim.settle();
      execute(1, x, { results: encodeValue([[null]]) });
    },
  ],
  [
    'at-most-once',
    'two results for one idempotency key',
    ({ sim }) => {
      const call = sim.client().submit({ op: 'get', key: 'k' }, { idempotencyKey: 'once' });
      sim.settle();
      sim.world.referee.idempotency.onAnswer('alice', 'once', { ...call, output: 'other' });
    },
  ],
  [
    'linearizability',
    'a handmade command that sees half of another',
    ({ sim, execute }) => {
      execute(1, sim.request({ writes: ['a', 'b'], label: 'v' }), {
        results: encodeValue([[null], [null]]),
      });
      execute(1, sim.request({ reads: ['a', 'b'] }), { results: encodeValue([['v'], [null]]) });
    },
  ],
  [
    'anchors',
    'a vote that omits what its sender knew',
    ({ vote, execute, x, y }) => [vote(1, x), execute(1, x), vote(1, y)],
  ],
  ['robustness', 'a crash', ({ emit }) => emit(1, { type: 'crashed', actor: 'epoch', error: '' })],
  [
    'robustness',
    'a correct replica accused',
    ({ emit, x: { id, message } }) => {
      const evidence = [message.bytes, message.bytes] as const;
      emit(1, { type: 'misbehaviour', replica: asReplicaId(2), id, evidence });
    },
  ],
  [
    'linearizability',
    'a read of what nobody wrote',
    ({ sim }) => {
      const call = { input: { op: 'get', key: 'k' }, output: 'ghost', startMs: 0, endMs: 1 };
      sim.world.referee.history.record(call);
    },
  ],
  [
    'liveness',
    'a client that is never answered',
    ({ sim }) => [sim.drop({ type: 'Reply' }), sim.client().submit({ op: 'get', key: 'k' })],
  ],
])('%s catches %s', (property, _, act) => {
  const scene = stage();
  act(scene);
  expect(() => scene.sim.settle(5)).toThrow(expect.objectContaining({ property }));
});

test('two encodings of one set agree, and an anchor stands for nothing after it', () => {
  const { sim, x, y, commit, execute } = stage();
  const z = sim.request();
  execute(1, x);
  execute(1, y);
  commit(1, z, dependencies([], [y]));
  commit(2, z, dependencies([y], [x]));
  sim.run(0);
  expect(sim.decided(z)).toEqual([x.id, y.id].sort());
  commit(3, z, dependencies([], [x]));
  expect(() => sim.run(0)).toThrow('agreement');
});
