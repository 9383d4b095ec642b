import { plainModel } from '../linearizability/plain-model';
import { mixedMachine } from '../scenario/mixed-machine';
import { Simulation } from '../simulation';

/** The share of commits that are fast, when 16 clients each submit 8 operations in turn. */
function fastShare(operation) {
  const sim = new Simulation({ machine: mixedMachine, model: plainModel, epochCommands: 4096 });
  const { network, random } = sim.world;
  network.weather = () => [random.between(0.02, 0.3) * sim.cluster.deltaMs];
  for (let at = 0; at < 16; at++) {
    const client = sim.client(`c${at}`);
    const submit = () =>
      client.submissions.length < 8 && client.submit(operation, { done: submit });
    submit();
  }
  sim.settle();
  const commits = sim.replicas.flatMap((replica) => replica.eventsOf('committed'));
  expect(commits.length).toBeGreaterThanOrEqual(6 * 16 * 8);
  return commits.filter(({ view }) => view === 0).length / commits.length;
}

describe('with 16 clients on links with jitter', () => {
  test.each([
    ['adds to one counter', { op: 'add', key: 'fees', amount: 1 }],
    ['inserts under one prefix', { op: 'insert', prefix: 'orders/', value: 'order' }],
  ])('%s commit on the fast path', (_, operation) => {
    expect(fastShare(operation)).toBeGreaterThanOrEqual(0.99);
  });
});
