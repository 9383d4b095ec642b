import { digestOf } from '@fastbft/wire';
import { Holds, rootNames } from './holds';

const rootsOf = (n: number) => ({ stateHash: digestOf(`s${n}`), historyHash: digestOf(`h${n}`) });

function source() {
  const holds = new Holds({ f: 1, deltaMs: 1 });
  const wish = (kind: 'peer' | 'backup', name: string, n: number, nowMs = 0) =>
    holds.hear({ kind, name }, rootNames(rootsOf(n)), nowMs);
  return { holds, wish, keeps: (n: number) => holds.keepIfWished(rootsOf(n), () => () => true) };
}

test('f+1 peers and two backups are served, and neither kind takes the places of the other', () => {
  const { wish, keeps } = source();
  for (const n of [0, 1, 2]) wish('peer', `r${n}`, n);
  for (const n of [3, 4, 5]) wish('backup', `admin ${n}`, n);
  expect([0, 1, 2, 3, 4, 5].filter(keeps)).toEqual([0, 1, 3, 4]);
});

test('checkpoints that have yet to be deleted count toward the limit', () => {
  const { wish, keeps } = source();
  expect([0, 1, 2, 3, 4, 5].filter((n) => (wish('peer', 'r1', n), keeps(n)))).toEqual([0, 1, 2, 3]);
});

test('a hold ends though it is asked for without pause', () => {
  const { holds, wish, keeps } = source();
  wish('backup', 'admin', 0);
  keeps(0);
  for (let nowMs = 0; nowMs <= 108_000; nowMs += 100) wish('backup', 'admin', 0, nowMs);
  expect(holds.all).toHaveLength(1);
  wish('backup', 'admin', 0, 108_001);
  expect(holds.all).toHaveLength(0);
});
