import { CostMeter, checkCosts } from '../checkers/cost';
import { FLOODS, floodGoal, floodable, startFloods } from './read-floods.fixture';

test.each(Object.keys(FLOODS))(
  'a writer and a reader keep their pace under the flood "%s"',
  (flood) => {
    floodGoal([flood, flood], 6);
  },
);

test("a replica's memory levels off under every flood at once", () => {
  const sim = floodable();
  startFloods(sim, Object.keys(FLOODS), [1]);
  const meter = new CostMeter(sim);
  // Longer than an interest lasts.
  const peakOver45Deltas = () =>
    Math.max(
      ...Array.from({ length: 3 }, () => {
        sim.run(15);
        return sim.replica(1).weighMemory();
      }),
    );
  const [early, late] = [peakOver45Deltas(), peakOver45Deltas()];
  // The ids of recent reads, of which it keeps up to 8,192, are still filling up.
  checkCosts({ ...meter.read(), memoryBytes: late }, { memoryBytes: 1.1 * early, overflows: 0 });
});
