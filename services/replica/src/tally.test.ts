import { Tally } from './tally';

test('a replica stays diverged until it holds the checkpoint that it differed on', () => {
  const tally = new Tally();
  const after = (event) => (tally.count(event), tally.diverged);
  const holding = (epoch) => ({ type: 'checkpoint', checkpoint: { epoch, stateHash: '' } });
  // Each rebuilding of its actors reports the old checkpoint again.
  const events = [holding(3), { type: 'diverged', epoch: 4 }, holding(3), holding(4)];
  expect(events.map(after)).toEqual([false, true, true, false]);
});

test('a read in a command that is replayed from the log is not counted again', () => {
  const tally = new Tally();
  const run = (id, replayed) => {
    tally.count({ type: 'committed', id, view: 0, value: {}, replayed });
    tally.count({ type: 'checkpoint', checkpoint: { epoch: 0, stateHash: '' } });
    tally.count({ type: 'executed', id, operations: 3, readOperations: 2 });
  };
  run('00000001-a', false);
  run('00000001-a', true);
  run('00000001-b', false);
  tally.count({ type: 'read', operations: 5 });
  expect(tally).toMatchObject({ operations: 9, orderedReads: 4, directReads: 5 });
});
