import { asTag } from '@fastbft/wire';
import { Disk } from './disk';
import { Process } from './process';
import { Random } from './random';
import { runSeed } from './scenario/run';
import { Scheduler } from './scheduler';
import { IdealSignatures } from './signatures';
import { Simulation } from './simulation';
import { Trace } from './trace';

test('tasks run by time, then in the order of scheduling, unless cancelled', () => {
  const random = new Random(1);
  const scheduler = new Scheduler();
  const tasks = Array.from({ length: 500 }, (_, index) => ({ index, atMs: random.integer(0, 20) }));
  const ran: typeof tasks = [];
  const cancels = tasks.map((task) => scheduler.after(task.atMs, () => ran.push(task)));
  cancels[7]!();
  while (scheduler.step(15));
  const due = tasks.filter(({ index, atMs }) => index !== 7 && atMs <= 15);
  expect(ran).toEqual(due.toSorted((a, b) => a.atMs - b.atMs));
});

test('a stand-in signature fits only its own key, message and bytes', () => {
  const scheme = new IdealSignatures('test');
  const [signer, other] = [scheme.createSigner(), scheme.createSigner()];
  const message = Buffer.from('vote');
  const signature = signer.sign(message);
  other.sign(Buffer.from('something else'));
  expect(scheme.verify(signature, message, signer.publicKey)).toBe(true);
  expect(scheme.verify(signature, message, other.publicKey)).toBe(false);
  expect(scheme.verify(signature, Buffer.from('veto'), signer.publicKey)).toBe(false);
  expect(scheme.verify(signature.subarray(1), message, signer.publicKey)).toBe(false);
  for (let at = 0; at < signature.length; at++) {
    const altered = signature.map((byte, index) => (index === at ? byte ^ 1 : byte));
    expect(scheme.verify(altered, message, signer.publicKey)).toBe(false);
  }
});

test('a power cut keeps what was synced, and of unsynced batches only whole ones, in order', () => {
  const outcomes = new Set<string>();
  for (let seed = 0; seed < 20; seed++) {
    const { world, replicas } = new Simulation({ byzantine: [0] });
    const disk = new Disk(new Random(seed));
    const { log, state } = disk.open(
      new Process(world.scheduler, world.network, world.clocks, replicas[0]!),
    );
    log.append([{ tag: asTag(1), bytes: Buffer.from('vote') }]);
    for (const keys of ['ab', 'cd']) {
      const writes = [...keys].map((key) => [key, Buffer.from(key)] as const);
      state.write(writes, () => undefined);
    }
    disk.losePower();
    outcomes.add(`${[...log.read()]} ${state.keys('', 9).join('')}`);
  }
  expect([...outcomes].sort()).toEqual(['vote ', 'vote ab', 'vote abcd']);
});

test.each([
  ['before-sync', 0, 0],
  ['after-sync', 0, 1],
  ['after-vote', 1, 1],
] as const)('a crash %s sends %i votes, and leaves %i on disk', (point, sent, kept) => {
  const sim = new Simulation();
  const votes = () => sim.sent({ type: 'FastVote', from: 1 }).length;
  sim.run(1);
  sim.drop({ to: 1 });
  sim.replica(1).crashAt(point);
  sim.deliver(sim.request(), 1);
  expect([sim.replica(1).running, votes()]).toEqual([false, sent]);
  sim.replica(1).start();
  sim.run(0);
  expect(votes()).toBe(sent + kept);
});

test('a paused replica hears nothing until it resumes', () => {
  const sim = new Simulation();
  const x = sim.request();
  sim.replica(1).pause();
  sim.deliver(x);
  sim.run(3);
  expect(sim.replica(1).executed).toEqual([]);
  sim.replica(1).resume();
  sim.run(0);
  expect(sim.replica(1).executed).toEqual([x.id]);
});

test("no script can sign with a correct replica's key", () => {
  const lie = { type: 'Ask', body: { tag: asTag(2) } } as const;
  expect(() => new Simulation().sign(1, lie)).toThrow('replica 1 is correct');
});

test('a run depends on its seed alone, not on what ran before it or on being traced', () => {
  const traced = (seed: number) => {
    let trace: Trace | undefined;
    const result = runSeed(seed, {}, (simulation) => void (trace = new Trace(simulation)));
    return { result, lines: trace!.lines({ full: true }) };
  };
  const first = [1, 2, 3, 4].map(traced);
  expect([4, 3, 2, 1].map(traced).reverse()).toEqual(first);
  expect(runSeed(1)).toEqual(first[0]!.result);
});
