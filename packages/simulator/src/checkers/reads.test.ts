import { Simulation } from '../simulation';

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
