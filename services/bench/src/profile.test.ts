import { cutProfile, summarizeProfile } from './profile';

const node = (id: number, functionName: string, children: number[] = []) => ({
  id,
  children,
  callFrame: { functionName, url: '', scriptId: '0', lineNumber: 0, columnNumber: 0 },
});

test('a profile is cut to the measured time, and recursion is counted once', () => {
  const profile = {
    nodes: [
      node(1, 'main', [2, 3]),
      node(2, 'preload'),
      node(3, 'walk', [4]),
      node(4, 'walk', [5]),
      node(5, 'hash'),
    ],
    startTime: 1000,
    endTime: 1700,
    samples: [2, 2, 3, 4, 5, 5, 2],
    timeDeltas: [100, 100, 100, 100, 100, 100, 100],
  };
  const cut = cutProfile(profile, { fromUs: 1250, toUs: 1650 });
  expect(cut).toMatchObject({ samples: [3, 4, 5, 5], timeDeltas: [50, 100, 100, 100] });
  expect(summarizeProfile(cut).split('\n')).toEqual(
    expect.arrayContaining([
      ' 50.0% 100.0%  walk',
      ' 50.0%  50.0%  hash',
      '  0.0%   0.0%  preload',
    ]),
  );
});
