import { Simulation } from '../simulation';
import { decide, prepared } from './handover';

test('across a change of listable, a list does not see a put that was submitted after it', () => {
  const shallow = { name: 'kv', version: 1, listable: { prefixes: [''], depth: 0 } };
  const sim = new Simulation();
  decide(sim, prepared(sim, { machine: shallow }));
  sim.settle();
  const alice = sim.client();
  const warm = alice.submit({ op: 'get', key: 'w' });
  sim.runUntil(() => warm.status === 'ok');
  const proposal = prepared(sim, {
    machine: { ...shallow, listable: { prefixes: [''], depth: 3 } },
  });
  sim.drop({ type: 'Request', from: 'alice' });
  const calls = [];
  calls.push(alice.submit({ op: 'put', key: 'a/1', value: 1 }));
  calls.push(alice.submit({ op: 'list', prefix: '' }));
  calls.push(alice.submit({ op: 'put', key: 'a/2', value: 2 }));
  calls.push(alice.submit({ op: 'put', key: 'a/1', value: 3 }));
  calls.push(alice.submit({ op: 'list', prefix: '' }));
  decide(sim, proposal);
  sim.runUntil(() => alice.generation === 2);
  sim.heal();
  sim.runUntil(() => alice.pending === 0);
  expect(calls.map(({ output, error }) => error?.message ?? output)).toEqual([
    null,
    [['a/1', 1]],
    null,
    null,
    [
      ['a/1', 3],
      ['a/2', 2],
    ],
  ]);
});
