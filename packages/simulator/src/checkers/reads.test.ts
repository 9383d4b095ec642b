import { Simulation } from '../simulation';
import { checkWatchers } from './watching';

const get = { op: 'get', key: 'k' };

function finish(sim, call) {
  sim.runUntil(() => call.status !== 'pending');
  return call;
}
const put = (sim, value) => finish(sim, sim.client('writer').submit({ ...get, op: 'put', value }));
const read = (sim) => finish(sim, sim.client().submit(get, { direct: true }));

test('direct reads and the results of a watcher find their places with no search', () => {
  const sim = new Simulation();
  const watcher = sim.client('bob').watch(get);
  for (const value of [1, 2, 3]) {
    sim.run(1);
    expect(put(sim, value).direct).toBe(false);
    expect(read(sim)).toMatchObject({ output: value, direct: true });
  }
  sim.run(1);
  watcher.stop();
  put(sim, 4);
  sim.run(1);
  expect([watcher.status, watcher.outputs]).toEqual(['stopped', [null, 1, 2, 3]]);
  expect(sim.world.referee.history.searches).toBe(0);
});

test.each([1, 3])('a direct read between the puts of 2 and of 3 may not give %i', (output) => {
  const sim = new Simulation();
  put(sim, 1);
  sim.run(0.1);
  put(sim, 2);
  sim.run(0.1);
  const call = read(sim);
  sim.run(0.1);
  put(sim, 3);
  sim.world.referee.onRead('alice', Object.assign(call, { output }));
  expect(() => sim.run(0)).toThrow('no order explains');
});

test('a revoked client is refused a direct read, and an answer would be a violation', () => {
  const sim = new Simulation();
  const watcher = sim.client().watch(get);
  finish(sim, sim.client('root', 'admin').revoke('alice'));
  const call = read(sim);
  expect(call).toMatchObject({ direct: true, error: { reason: 'revoked' } });
  sim.runUntil(() => watcher.error?.reason === 'revoked');
  sim.world.referee.onRead('alice', { ...call, output: null, endMs: call.startMs });
  expect(() => sim.run(0)).toThrow('alice is revoked');
});

test('an answer that passes over a write which its replica voted for is a violation once that executes', () => {
  const sim = new Simulation();
  sim.client();
  sim.run(1);
  const write = sim.request();
  sim.hold({ type: ['FastVote', 'Forward'] });
  sim.deliver(write, 0);
  read(sim);
  // Replica 0 is waiting, so it is given the words of another.
  sim.world.referee.answers.onSend(0, sim.sent({ type: 'ReadReply', from: 1 })[0]!);
  sim.run(0.1);
  sim.heal();
  sim.deliver(write);
  expect(() => sim.settle()).toThrow(/r0 answers the read .* voted for/);
});

test('a watcher that hears nothing more is found to lag', () => {
  const sim = new Simulation();
  const watcher = sim.client().watch(get);
  sim.runUntil(() => watcher.results.length > 0);
  sim.drop({ to: 'alice' });
  put(sim, 1);
  expect(() => checkWatchers(sim, [watcher], sim.client('bob'), 5)).toThrow('still lags');
  sim.heal();
  checkWatchers(sim, [watcher], sim.client('bob'), 100);
  expect(watcher.outputs).toEqual([null, 1]);
});
