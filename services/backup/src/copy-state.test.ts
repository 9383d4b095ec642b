import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { nameOf, partNamed, rootParts, stateEntries, walkParts } from '@fastbft/execution';
import { encode, generationOf } from '@fastbft/wire';
import { PaperCluster } from '../../../test/support/messages';
import { scratchFolder } from '../../../test/support/processes';
import { withStateCopy } from './copy-state';
import { stateOf } from './states.fixture';

const scratch = scratchFolder();
afterAll(() => rmSync(scratch, { recursive: true }));

const ALL = [0, 1, 2, 3, 4, 5];
const values = Object.fromEntries(Array.from({ length: 3000 }, (_, n) => [`key ${n}`, `${n}`]));

/** A client whose replicas lend what `holding` says, and which hands over part-way. */
function handingOver(isStuck: boolean) {
  const paper = new PaperCluster();
  const [early, final] = [values, { ...values, 'key 0': 'later' }].map((each) =>
    stateOf(each, paper.cluster),
  );
  let holding = { ids: ALL, state: early, epoch: 3, stable: paper.certify(3, early.roots) };
  const lent: string[] = [];
  let questions = 0;

  function handOver() {
    const { replicaIds } = paper.replace(ALL, 5, final.roots);
    holding = isStuck
      ? { ids: ALL, state: final, epoch: 5, stable: undefined }
      : { ids: replicaIds, state: final, epoch: 6, stable: paper.certify(6, final.roots) };
  }
  function answer(replica: number, { request, names }) {
    const { ids, state, epoch, stable } = holding;
    if (!ids.includes(replica)) return [];
    const had = names.filter((name) => state.has(partNamed(name)));
    lent.push(...had.filter((name) => !/^h?\./.test(name)));
    const parts = had.map((name) => [name, state.read(partNamed(name))]);
    const lacking = names.filter((name) => !had.includes(name));
    const data = encode({ request, parts, lacking, epoch, certificate: stable?.certificate ?? [] });
    return [{ replica, answer: {}, data }];
  }
  const client = {
    get cluster() {
      return paper.cluster;
    },
    query: async ({ wanted }) => paper.cluster.replicaIds.flatMap((id) => answer(id, wanted)),
    async queryGuest({ wanted }, { id }) {
      if (++questions === 20) handOver();
      return answer(id, wanted);
    },
  };
  return { client, final, lent };
}

test.each([
  ["the new generation's checkpoint", false, [1, 6]],
  ['the final one, from the leavers, if the new generation makes none', true, [0, 5]],
])('a copy during which all the replicas are replaced ends with %s', async (_, isStuck, end) => {
  const { client, final, lent } = handingOver(isStuck);
  const options = { lastStable: true, timeoutMs: 60_000 };
  await withStateCopy(client, join(scratch, `${isStuck}`), options, ({ cluster, stable, read }) => {
    expect([generationOf(cluster), stable.checkpoint.epoch]).toEqual(end);
    expect(stable.checkpoint).toMatchObject(final.roots);
    const parts = [...walkParts(rootParts(stable.checkpoint), read)].map(([part]) => nameOf(part));
    // What came before the handover is kept.
    expect(lent.filter((name) => name === parts[1])).toHaveLength(1);
  });
});

test.each([
  ['an empty state', {}],
  ['one with branches and long values', { ...values, long: 'x'.repeat(5000), empty: '' }],
])('the entries of %s are exactly what was stored', (_, stored) => {
  const { roots, read } = stateOf(stored, new PaperCluster().cluster);
  const found = [...stateEntries(roots.stateHash, read)].map(([key, bytes]) => [key, `${bytes}`]);
  expect(found.sort()).toEqual(Object.entries(stored).sort());
});
