import { asTag, commandId, conflicts, sortedSet } from '@fastbft/wire';
import { AnchoredSet, dependenciesOf } from './dependencies';
import { Instance } from './instance';
import { Ledger } from './ledger';

const cluster = {
  genesisEpoch: 0,
  maxDependencies: 1e5,
  epoch: { commands: 64, keys: 1, bytes: 1 },
};
const WAYS = ['reads', 'adds', 'writes'];
let serial = 0;
const entry = (tag, keys) => ({
  id: commandId(asTag(tag), String(serial++).padStart(43, '0')),
  tag,
  ...{ reads: [], adds: [], writes: [], ...keys },
});
function ledgerOf(ordered, pending = []) {
  const ledger = new Ledger(cluster, { history: ordered });
  for (const one of pending) ledger.known.add(ledger.add(new Instance(one.id, one, 0)));
  return ledger;
}

test('M3: replicas with other orders, progress and horizons decode a vote alike', () => {
  let seed = 1;
  const random = (n) => (seed = (seed * 48271) % 2147483647) % n;
  let marked = 0;
  for (let round = 0; round < 80; round++) {
    const mode = [0, 1];
    const draw = (tag) => {
      const keys = { reads: [], adds: [], writes: [] };
      ['a', 'b'].forEach((key, at) => {
        if (random(8) === 0) mode[at] ^= 1;
        if (random(4) > 0) keys[WAYS[random(60) === 0 ? 2 : mode[at]]].push(key);
      });
      return entry(tag, keys);
    };
    const all = Array.from({ length: 120 }, (_, at) => draw(1 + Math.floor(at / 31)));
    const shuffled = () => {
      const order = [...all];
      for (let step = 0; step < 3000; step++) {
        const at = random(order.length - 1);
        if (!conflicts(order[at], order[at + 1])) order.splice(at, 2, order[at + 1], order[at]);
      }
      return order;
    };
    const x = draw(3 + random(2));
    const bears = (y) => conflicts(x, y) && (y.tag === x.tag || y.tag === x.tag - 1);
    const truth = all.filter(bears).map(({ id }) => id);
    const views = [0, 1, 2].map((kind) => {
      const order = shuffled();
      const done = kind === 0 ? order.length : 70 + random(51);
      const kept = (y) => kind !== 1 || y.tag >= x.tag - 1;
      const ledger = ledgerOf(order.slice(0, done).filter(kept), order.slice(done).filter(kept));
      if (kind === 2 && order.slice(done).every(({ tag }) => tag >= x.tag - 1))
        ledger.checkpoint(x.tag - 1);
      const own = ledger.add(new Instance(x.id, x, 0));
      return { ledger, own, vote: dependenciesOf(own, ledger).encoding };
    });
    const lie = { anchors: [], explicit: [], marks: [] };
    lie.marks = sortedSet([0, 1].map(() => all[31 * (x.tag - 2) + random(50)].id));
    let ofLie;
    for (const vote of [...views.map(({ vote }) => vote), lie]) {
      if (vote.marks && vote !== lie) marked++;
      for (const { ledger, own, vote: mine } of views) {
        if (![...vote.anchors, ...(vote.marks ?? [])].every((id) => ledger.get(id).order)) continue;
        const set = new AnchoredSet(own, vote, ledger);
        const members = all.map(({ id }) => id).filter((id) => set.has(id));
        expect(members).toEqual(vote === lie ? (ofLie ??= members) : truth);
        expect(set.omitted()).toHaveLength(truth.length - members.length);
        expect(set.equals(new AnchoredSet(own, mine, ledger))).toBe(
          members.length === truth.length,
        );
      }
    }
  }
  expect(marked).toBeGreaterThan(20);
});
