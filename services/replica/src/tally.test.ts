import { Tally } from './tally';

test('a replica stays diverged until it holds the checkpoint that it differed on', () => {
  const tally = new Tally();
  const after = (event) => (tally.count(event), tally.diverged);
  const holding = (epoch) => ({ type: 'checkpoint', checkpoint: { epoch, stateHash: '' } });
  // Each rebuilding of its actors reports the old checkpoint again.
  const events = [holding(3), { type: 'diverged', epoch: 4 }, holding(3), holding(4)];
  expect(events.map(after)).toEqual([false, true, true, false]);
});
