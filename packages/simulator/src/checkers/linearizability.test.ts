import { plainModel } from '../linearizability/plain-model';
import { mixedMachine } from '../scenario/mixed-machine';
import { Simulation } from '../simulation';

/** Forty adds that all overlap, half of whose clients never hear of them, and then a read. */
function wideHistory() {
  const sim = new Simulation();
  const names = Array.from({ length: 40 }, (_, at) => `c${at}`);
  sim.drop({ type: 'Reply', to: names.slice(20) });
  names.forEach((name, at) => sim.client(name).submit({ op: 'add', key: 'n', amount: 2 ** at }));
  sim.run(1);
  const get = sim.client('reader').submit({ op: 'get', key: 'n' });
  sim.runUntil(() => get.status === 'ok');
  return { sim, get, history: sim.world.referee.history };
}

test('a history that is too wide to search passes if the order of execution explains it', () => {
  const { sim, get, history } = wideHistory();
  expect([get.output, history.searches]).toEqual([2 ** 40 - 1, 0]);

  get.output = -1;
  history.record(get);
  expect(() => sim.run(0)).toThrow(/order of execution does not fit/);
});

describe('on the mixed machine', () => {
  function play(last, falsify) {
    const sim = new Simulation({ machine: mixedMachine, model: plainModel });
    let call;
    for (const input of [
      { op: 'put', key: 't/b', value: 'b' },
      { op: 'add', key: 't/n', amount: 7 },
      last,
    ]) {
      sim.run(0.1);
      call = sim.client().submit(input);
      sim.runUntil(() => call.status === 'ok');
    }
    call.output = falsify(call.output);
    sim.world.referee.history.record(call);
    return () => sim.run(0);
  }

  test.each([
    ['a list that misses an insert', { op: 'list', prefix: 't/' }, (page) => page.slice(1)],
    ['a list out of order', { op: 'list', prefix: 't/' }, (page) => page.toReversed()],
    ['an owner that misses an add', { op: 'rework', prefix: 't/', value: '' }, ([b]) => [b]],
    ['a read that misses an add', { op: 'tally', from: 't/n', to: 'm' }, () => null],
  ])('it catches %s', (_, input, falsify) => {
    expect(play(input, falsify)).toThrow('no order explains');
  });
});
