import { runLoad } from './load';
import type { LoadHooks, Pace } from './load';

beforeEach(() => jest.useFakeTimers());
afterEach(() => jest.useRealTimers());

const after = (delayMs: number) => new Promise((resolve) => setTimeout(resolve, delayMs));

async function simulate(
  operation: (connection: string) => Promise<unknown>,
  pace: Partial<Pace>,
  { connections = ['only'], ...hooks }: LoadHooks & { connections?: string[] } = {},
) {
  const result = runLoad(
    connections,
    operation,
    { inFlight: 1, warmupSeconds: 0, seconds: 2, ...pace },
    hooks,
  );
  await jest.runAllTimersAsync();
  return result;
}

/** Answers in 1 ms, except that it freezes from 500 ms to 1,500 ms. */
function stalling() {
  const startMs = performance.now();
  return () => {
    const atMs = performance.now() - startMs;
    return after(atMs >= 500 && atMs < 1500 ? 1500 - atMs : 1);
  };
}

test('a closed loop keeps each connection as busy as asked, and leaves out the warm-up', async () => {
  const busy = { a: 0, b: 0 };
  const most = { a: 0, b: 0 };
  const operation = async (connection: 'a' | 'b') => {
    most[connection] = Math.max(most[connection], ++busy[connection]);
    await after(10);
    busy[connection]--;
  };
  const result = await simulate(
    operation,
    { inFlight: 3, warmupSeconds: 1 },
    { connections: ['a', 'b'] },
  );
  expect(most).toEqual({ a: 3, b: 3 });
  expect(result).toMatchObject({ operations: 1200, allOperations: 1800, operationsPerSecond: 600 });
  expect(result.latencyMs!.p50).toBeCloseTo(10, 1);
});

test('an open loop charges a stall to every operation that it held up', async () => {
  const closed = await simulate(stalling(), {});
  const open = await simulate(stalling(), { rate: 100 });
  expect(closed.latencyMs!.p99).toBeLessThan(2);
  expect(open).toMatchObject({ allOperations: 200, unsent: 0 });
  // Half of them were due during the freeze, at even gaps.
  expect(open.latencyMs!.p90).toBeGreaterThan(750);
  expect(open.latencyMs!.max).toBeCloseTo(1000, -1);
});

test('an open loop that falls behind counts the operations that never left', async () => {
  const result = await simulate(() => after(100), { rate: 100 });
  expect(result.allOperations + result.unsent).toBe(200);
  expect(result.unsent).toBeGreaterThan(175);
  expect(result.latencyMs!.p50).toBeGreaterThan(800);
});

test('an operation that outlasts the run still counts toward latency', async () => {
  const result = await simulate(() => after(5000), {});
  expect(result.operations).toBe(0);
  expect(result.latencyMs!.max).toBeCloseTo(5000, -1);
});

test('failures are counted apart, and even instant ones let the run end', async () => {
  jest.useRealTimers();
  const pace = { inFlight: 2, warmupSeconds: 0, seconds: 0.1 };
  const result = await runLoad(['only'], () => Promise.reject(new Error('closed')), pace);
  expect(result).toMatchObject({ operations: 0, latencyMs: null, firstError: 'closed' });
  expect(result.errors).toBeGreaterThan(1);
});

test('a run can end after a number of operations', async () => {
  const result = await simulate(
    () => after(10),
    { seconds: 60 },
    { shouldStop: (answered) => answered >= 50 },
  );
  expect(result.allOperations).toBeLessThan(65);
  expect(result.operationsPerSecond).toBeCloseTo(100, -1);
});
