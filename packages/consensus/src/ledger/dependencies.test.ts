import { asTag, commandId, sortedSet } from '@fastbft/wire';
import fc from 'fast-check';
import { AnchoredSet, dependenciesOf } from './dependencies';
import { Instance } from './instance';
import { Ledger } from './ledger';

const KEYS = ['a', 'b', 'c', 'd'];
const cluster = {
  genesisEpoch: 0,
  maxDependencies: 1000,
  epoch: { commands: 64, keys: 4096, bytes: 1 << 22 },
};
const access = fc.array(fc.constantFrom('none', 'read', 'add', 'write'), {
  minLength: 4,
  maxLength: 4,
});
const picks = fc.array(fc.constantFrom('out', 'out', 'anchor', 'explicit'), { minLength: 12 });
const markPicks = fc.subarray([...Array(12).keys()], { maxLength: 2 });
const world = fc.record({
  commands: fc.array(
    fc.record({ access, tag: fc.integer({ min: 1, max: 3 }), executed: fc.boolean() }),
    { maxLength: 12, size: 'max' },
  ),
  x: fc.record({ access, tag: fc.integer({ min: 2, max: 3 }) }),
});

function instanceOf({ access, tag }, number) {
  const keys = (kind) => KEYS.filter((_, index) => access[index] === kind);
  const id = commandId(asTag(tag), String(number).padStart(43, '0'));
  return new Instance(id, { reads: keys('read'), adds: keys('add'), writes: keys('write') }, 0);
}

const wayOf = (y, key) => ['reads', 'adds', 'writes'].find((way) => y.keys[way].includes(key));
function conflictOn(a, b, key) {
  const [one, other] = [wayOf(a, key), wayOf(b, key)];
  return Boolean(one && other) && (one !== other || one === 'writes');
}
const conflict = (a, b) => KEYS.some((key) => conflictOn(a, b, key));

/** Executes in the generated order, except that no command passes a conflicting one of a lower tag. */
function build({ commands, x }) {
  const ledger = new Ledger(cluster, { history: [] });
  const known = commands.map((command, index) => ledger.add(instanceOf(command, index)));
  for (const y of known) ledger.known.add(y);
  const executed = [];
  known.forEach((y, index) => {
    if (!commands[index].executed || executed.some((z) => z.tag > y.tag && conflict(y, z))) return;
    ledger.known.order(y);
    executed.push(y);
  });
  const own = ledger.add(instanceOf(x, 999));
  const related = known.filter((y) => conflict(own, y) && [own.tag, own.tag - 1].includes(y.tag));
  return { ledger, known, executed, x: own, related };
}

/** The definitions of an anchor and a mark, word for word, on plain sets. */
function plain({ anchors, explicit, marks = [] }, { x, executed, related }) {
  const covered = executed.flatMap((w, place) =>
    anchors.includes(w.id)
      ? executed
          .slice(0, place + 1)
          .filter((y) => related.includes(y))
          .filter((y) => w.keys.writes.some((key) => conflictOn(x, y, key)))
      : [],
  );
  for (const mark of executed.filter((m) => marks.includes(m.id))) {
    for (const key of [...mark.keys.reads, ...mark.keys.adds]) {
      const earlier = executed.slice(0, executed.indexOf(mark));
      const runStart = earlier.findLastIndex((y) => conflictOn(mark, y, key)) + 1;
      const bearing = (y) => related.includes(y) && conflictOn(x, y, key);
      covered.push(...earlier.slice(0, runStart).filter(bearing));
    }
  }
  return sortedSet([...explicit, ...covered.map((y) => y.id)]);
}

function encodingOf([picked, marked], { x, related, executed }) {
  const chosen = (kind) => related.filter((_, index) => picked[index] === kind);
  const anchors = chosen('anchor').filter((y) => y.order > 0 && y.writesKeyOf(x.keys));
  const marks = executed.filter(
    (y, at) =>
      marked.includes(at) &&
      x.sees(y.tag) &&
      [...y.keys.reads, ...y.keys.adds].some((key) => wayOf(x, key)),
  );
  return {
    ...(marks.length > 0 && { marks: idsOf(marks) }),
    anchors: sortedSet(anchors.map((y) => y.id)),
    explicit: sortedSet(chosen('explicit').map((y) => y.id)),
  };
}

const idsOf = (instances) => sortedSet(instances.map((y) => y.id));

test('a vote stands for exactly the known conflicting commands of its two tags', () => {
  fc.assert(
    fc.property(world, fc.boolean(), (generated, xIsKnown) => {
      const built = build(generated);
      if (xIsKnown) built.ledger.known.add(built.x);
      const set = dependenciesOf(built.x, built.ledger);
      expect(plain(set.encoding, built)).toEqual(idsOf(built.related));
      expect(set.omitted()).toEqual([]);
      // The limit on a vote's size has room for each command once.
      const { anchors, explicit } = set.encoding;
      expect(explicit.filter((id) => anchors.includes(id))).toEqual([]);
    }),
    { seed: 1, numRuns: 1000 },
  );
});

test('membership, omissions and equality are those of the plain sets', () => {
  let equalButSpeltDifferently = 0;
  const spelling = fc.tuple(picks, markPicks);
  fc.assert(
    fc.property(world, spelling, spelling, (generated, first, second) => {
      const built = build(generated);
      const { x, ledger, known, related } = built;
      const encoding = encodingOf(first, built);
      const members = plain(encoding, built);
      const set = new AnchoredSet(x, encoding, ledger);
      expect(set.hasValidCuts()).toBe(true);
      expect(idsOf(known.filter((y) => set.has(y.id)))).toEqual(members);
      expect(idsOf(set.omitted())).toEqual(idsOf(related.filter((y) => !members.includes(y.id))));

      const spellings = [encodingOf(second, built), { anchors: [], explicit: members }];
      for (const other of [...spellings, { anchors: [], explicit: members.slice(1) }]) {
        const equal = String(plain(other, built)) === String(members);
        expect(set.equals(new AnchoredSet(x, other, ledger))).toBe(equal);
        expect(new AnchoredSet(x, other, ledger).equals(set)).toBe(equal);
        if (equal && String(other.anchors) !== String(encoding.anchors)) equalButSpeltDifferently++;
      }
    }),
    { seed: 2, numRuns: 1000 },
  );
  expect(equalButSpeltDifferently).toBeGreaterThan(50);
});

test('a vote on a key with a long past is one anchor', () => {
  const writer = { access: ['write', 'none', 'none', 'none'], tag: 2, executed: true };
  const { x, ledger, executed } = build({ commands: Array(50).fill(writer), x: writer });
  expect(dependenciesOf(x, ledger).encoding).toEqual({ anchors: [executed[49].id], explicit: [] });
});

describe('M3: marks', () => {
  const on = (way, tag = 2) => ({ access: [way, 'none', 'none', 'none'], tag, executed: true });
  const runs = (...lengths) =>
    lengths.flatMap((length, index) => Array(length).fill(on(index % 2 ? 'read' : 'add')));
  const voteAfter = (commands, way) => {
    const { x, ledger, executed } = build({ commands, x: on(way) });
    return { executed, ...dependenciesOf(x, ledger).encoding };
  };

  test('a run of reads names the adds before it until its third read', () => {
    expect(voteAfter(runs(50), 'read').explicit).toHaveLength(50);
    expect(voteAfter(runs(50, 1), 'read').explicit).toHaveLength(50);
    const { executed, ...vote } = voteAfter(runs(50, 2), 'read');
    expect(vote).toEqual({ anchors: [], explicit: [], marks: [executed[50].id] });
  });

  test('none is used to save a few ids', () => {
    expect(voteAfter(runs(5, 5), 'read').marks).toBeUndefined();
  });

  test('a vote with marks stands for the same set, before and after old tags are deleted', () => {
    const stretch = fc.record({
      access: fc.array(fc.constantFrom('none', 'read', 'add'), { minLength: 2, maxLength: 2 }),
      length: fc.constantFrom(1, 2, 9, 20),
      ahead: fc.nat(1),
    });
    let marked = 0;
    const property = fc.property(
      fc.array(stretch, { minLength: 9, maxLength: 9 }),
      access,
      (stretches, own) => {
        const commands = stretches.flatMap(({ access, length, ahead }, at) =>
          Array(length).fill({
            access,
            tag: at < 2 ? 1 + ahead : at < 6 ? 2 + ahead * (at >> 2) : 3,
            executed: true,
          }),
        );
        const built = build({ commands, x: { access: own, tag: 3 } });
        const { x, ledger, related, known } = built;
        const set = dependenciesOf(x, ledger);
        if (set.encoding.marks) marked++;
        expect(plain(set.encoding, built)).toEqual(idsOf(related));
        const listed = () => new AnchoredSet(x, { anchors: [], explicit: idsOf(related) }, ledger);
        expect(set.equals(listed())).toBe(true);
        ledger.checkpoint(asTag(2));
        for (const again of [
          set,
          new AnchoredSet(x, set.encoding, ledger),
          dependenciesOf(x, ledger),
        ]) {
          expect(idsOf(known.filter((y) => again.has(y.id)))).toEqual(idsOf(related));
          expect([again.equals(listed()), again.omitted()]).toEqual([true, []]);
        }
      },
    );
    fc.assert(property, { seed: 3, numRuns: 200 });
    expect(marked).toBeGreaterThan(20);
  });
});
