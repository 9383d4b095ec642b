import { Simulation } from '../simulation';
import { Z, checkpoint, first, read, stableEpoch, turn, withZ } from './script';

// What a client is owed besides an order: a real answer, one run for a key, and a revocation.

const append = { op: 'append', key: 'k', value: 'x' };

test("Z's word that a command is forgotten does not end a client's wait", () => {
  const sim = withZ();
  const call = sim.client().submit(append);
  const { instance } = first(sim, { type: 'Request' });
  sim.deliver(sim.sign(Z, { type: 'Forgotten', instance: instance!, to: 'alice', body: {} }));
  sim.settle();
  expect(call.status).toBe('ok');
});

test('an idempotency key runs once within its span, and again after it', () => {
  const sim = new Simulation({ epoch: { idempotencySpan: 2 } });
  const values = [1, 2, 3, 4].map(() => {
    sim.client().submit(append, { idempotencyKey: 'once' });
    sim.settle();
    const value = read(sim);
    checkpoint(sim);
    return value;
  });
  expect(values).toEqual(['x', 'x', 'x', 'xx']);
  expect(sim.world.referee.idempotency).toMatchObject({ repeats: 2, expiries: 1 });
});

test('a revoked client is told so', () => {
  const sim = new Simulation();
  const calls = [
    () => sim.client().submit(append),
    () => sim.client('root', 'admin').revoke('alice'),
    () => sim.client().submit(append),
  ].map((submit) => {
    const call = submit();
    sim.settle();
    return call.error?.reason ?? call.status;
  });
  expect(calls).toEqual(['ok', 'ok', 'revoked']);
});

test('a tag that has ended gets its checkpoint, and so does the last of an idle cluster', () => {
  const sim = new Simulation({ ownVerifiers: true });
  turn(sim);
  sim.settle();
  expect(stableEpoch(sim, 1)).toBe(1);
  sim.client().submit(append);
  sim.settle(100, { toRest: true });
  expect(stableEpoch(sim, 1)).toBe(2);
});

test('a replica that has entered view 2 does not vote on a proposal of view 1', () => {
  const sim = withZ();
  const x = sim.request({ coordinator: 1 });
  sim.drop({ type: ['FastVote', 'Vote'] });
  sim.hold({ type: 'Propose', to: 5 });
  sim.deliver(x);
  first(sim, { type: 'Status', from: 5, view: 2 });
  expect(sim.release({ type: 'Propose', view: 1 })).toBeGreaterThan(0);
  expect(sim.sent({ type: 'Vote', from: 5, view: 1 })).toEqual([]);
});
