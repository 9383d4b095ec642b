import { CostMeter, checkCosts } from '../checkers/cost';
import { Siege, timelyCluster } from '../siege';
import { openTag, stableEpoch } from './script';
import { MB, ownKeysGoal } from './siege-goals.fixture';

// One way to cheat at a time, with limits far below those that hold whatever anybody does.

const scale = { replicas: 6, shrink: 16, delayDeltas: [0.2, 0.3], deltas: 13 };

test.each(['fillKeysInTurn', 'fillCommands', 'fillBytesInTurn'])(
  '%s leaves room in each tag for a client that uses little',
  (tactic) => {
    const { costs } = ownKeysGoal(scale, { clients: [tactic], revoked: 0 });
    expect(costs.epochs).toBeGreaterThan(1);
  },
);

test('revoked names, an admin among them, use up nothing and are still told why', () => {
  const clients = ['fillKeys', 'hangRevocationKeys', 'scramble'];
  const { simulation, costs } = ownKeysGoal(scale, { clients, revoked: 8 });
  checkCosts(costs, { epochs: 0, loggedBytes: 0.1 * MB });
  const get = simulation.client('mob-1').submit({ op: 'get', key: 'k' });
  simulation.runUntil(() => get.status !== 'pending', 12);
  expect(get.error.message).toContain('has been revoked');
});

test('what a faulty replica forwards for revoked names is kept only within its own allowance', () => {
  const { costs } = ownKeysGoal(scale, { clients: ['scrambleForwarded'], revoked: 8 });
  checkCosts(costs, { loggedBytes: 0.3 * MB });
});

test("nobody can hold a client up through that client's revocation key", () => {
  const { service } = ownKeysGoal(scale, { clients: ['hangRevocationKeys', 'whisper'] });
  expect(service.longestWaitDeltas).toBeLessThan(2);
});

test.each(['scramble', 'scrambleForwarded', 'pileUp'])(
  '%s by one name leaves a small log',
  (tactic) => {
    const { costs } = ownKeysGoal(scale, { clients: [tactic], revoked: 7 });
    checkCosts(costs, { loggedBytes: 1 * MB, sentBytes: 1.5 * MB, memoryBytes: 8 * MB });
  },
);

test('requests that are kept without a vote do not hold up the close after an outage', () => {
  const sim = timelyCluster({ ...scale, shrink: 8 }, true);
  new Siege(sim, { clients: ['forwardUnvoted'], revoked: 0 }, sim.world.random);
  sim.runUntil(() => openTag(sim) === 2);
  sim.run(1);
  const outage = sim.drop();
  sim.run(12);
  expect(stableEpoch(sim, 1)).toBe(0);
  outage.lift();
  sim.runUntil(() => stableEpoch(sim, 1) >= 2, 20);
});

test('commands whose votes were lost once all finish soon after', () => {
  const sim = timelyCluster({ ...scale, shrink: 1 }, false);
  const loss = sim.drop({ type: 'FastVote' });
  for (let at = 0; at < 256; at++) {
    sim.world.network.inject(sim.request({ client: `c${at % 32}`, writes: [`k${at}`] }).message);
  }
  sim.run(0.5);
  loss.lift();
  sim.runUntil(() => sim.replica(1).applied.ids.size === 256, 10);
});

test.each(['claimLostVotes', 'claimLostVotesRepeatedly'])('%s earns few epochs', (tactic) => {
  const sim = timelyCluster(scale, true);
  const meter = new CostMeter(sim);
  new Siege(sim, { replicas: [tactic] }, sim.world.random);
  sim.run(400);
  // A busy cluster turns 8 times in that while, and two lost disks may take 8 turns more.
  checkCosts(meter.read(), { epochs: 16 });
  expect(meter.read().epochs).toBeGreaterThan(3);
});
