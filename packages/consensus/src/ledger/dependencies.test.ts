import { asTag, commandId, sortedSet } from '@fastbft/wire';
import fc from 'fast-check';
import { AnchoredSet, dependenciesOf } from './dependencies';
import { Instance } from './instance';
import { Ledger } from './ledger';

const KEYS = ['a', 'b', 'c', 'd'];
const cluster = { genesisEpoch: 0, epoch: { commands: 64, keys: 4096, bytes: 1 << 22 } };
const access = fc.array(fc.constantFrom('none', 'read', 'write'), { minLength: 4, maxLength: 4 });
const picks = fc.array(fc.constantFrom('out', 'out', 'anchor', 'explicit'), { minLength: 12 });
const world = fc.record({
  commands: fc.array(
    fc.record({ access, tag: fc.integer({ min: 1, max: 3 }), executed: fc.boolean() }),
    { maxLength: 12 },
  ),
  x: fc.record({ access, tag: fc.integer({ min: 2, max: 3 }) }),
});

function instanceOf({ access, tag }, number) {
  const keys = (kind) => KEYS.filter((_, index) => access[index] === kind);
  const id = commandId(asTag(tag), String(number).padStart(43, '0'));
  return new Instance(id, { reads: keys('read'), writes: keys('write') }, 0);
}

const touches = (y, key) => y.keys.reads.includes(key) || y.keys.writes.includes(key);
const conflictOn = (a, b, key) =>
  touches(a, key) && touches(b, key) && [a, b].some((y) => y.keys.writes.includes(key));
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
  const own = ledger.add(instanceOf(x, 99));
  const related = known.filter((y) => conflict(own, y) && [own.tag, own.tag - 1].includes(y.tag));
  return { ledger, known, executed, x: own, related };
}

/** The definition of an anchor, word for word, on plain sets. */
function plain({ anchors, explicit }, { x, executed, related }) {
  const covered = executed.flatMap((w, place) =>
    anchors.includes(w.id)
      ? executed
          .slice(0, place + 1)
          .filter((y) => related.includes(y))
          .filter((y) => w.keys.writes.some((key) => conflictOn(x, y, key)))
      : [],
  );
  return sortedSet([...explicit, ...covered.map((y) => y.id)]);
}

function encodingOf(picked, { x, related }) {
  const chosen = (kind) => related.filter((_, index) => picked[index] === kind);
  const anchors = chosen('anchor').filter((y) => y.order > 0 && y.writesKeyOf(x.keys));
  return {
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
  fc.assert(
    fc.property(world, picks, picks, (generated, first, second) => {
      const built = build(generated);
      const { x, ledger, known, related } = built;
      const encoding = encodingOf(first, built);
      const members = plain(encoding, built);
      const set = new AnchoredSet(x, encoding, ledger);
      expect(set.hasValidAnchors()).toBe(true);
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
