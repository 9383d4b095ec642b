import { ClockWatch } from './clock-watch';

function watching() {
  const lines: string[] = [];
  const log = (...parts) => void lines.push(parts.at(-1));
  const watch = new ClockWatch(0, { info: log, warn: log });
  /** Takes the readings of replicas 1, 2, and so on, for two checks as they last, and returns what is logged. */
  const check = (readings: number[], silent: number[] = [], clockToleranceMs = undefined) => {
    const clocks = readings.map((aheadMs, at) => ({ replica: at + 1, aheadMs }));
    for (let round = 0; round < 2; round++)
      watch.check({ clocks, silent }, { f: 1, clockToleranceMs });
    return lines.splice(0);
  };
  return { watch, check };
}

test('a clock that differs from most is its own, and is logged once until it is mended', () => {
  const { watch, check } = watching();
  const readings = [-4000, -4000, -4010, -3990, -4000];
  expect(check(readings)).toEqual([]);
  expect(check(readings)).toEqual([expect.stringMatching(/^its clock is 4.00 s ahead of .*10 s/)]);
  expect(check(readings)).toEqual([]);
  expect(watch.trouble).toMatch(/check NTP/);
  expect(check([0, 0, 0, 0, 0])).toEqual(['its clock agrees with the others again']);
  expect(watch.trouble).toBeNull();
});

test('a peer that is wrong, or lies, is named, and puts no blame on this replica', () => {
  const { watch, check } = watching();
  check([0, -1e9, 0, 0, 0]);
  expect(check([0, -1e9, 0, 0, 0])).toEqual([expect.stringMatching(/replica 2 is .* behind/)]);
  expect(watch.trouble).toBeNull();
});

test.each([
  ['too few clocks', [9000], [], undefined],
  ['the old readings of silent peers', [9000, 9000, 9000, 0, 0], [1, 2, 3], undefined],
  ['a small share of the tolerance', [9000, 0, 0, 0, 0], [], 36_000],
])('nothing is said of %s', (_, ...given) => {
  const { check } = watching();
  expect([...check(...given), ...check(...given)]).toEqual([]);
});

test('heartbeats that were held up now and then are no wrong clock', () => {
  const { check } = watching();
  const lines = [-5000, 0, -5000].flatMap((ms) => check(Array(5).fill(ms)));
  expect(lines).toEqual([]);
});
