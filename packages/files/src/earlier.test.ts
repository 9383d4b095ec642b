import { identityOf } from '@fastbft/wire';
import { newFolder } from '../../../test/support/folders';
import { clusterOf } from './cluster-file';
import { clustersBeforeUpgrade, keptClusterPath } from './earlier';
import { writeJsonFile } from './json-file';

const idsBefore = (folder) => clustersBeforeUpgrade(folder).map(({ id }) => id);

/** The folder as the release leaves it after `upgrade`, or a restore if the version stays. */
function startedAnew({ dir, file: old }, epoch: number, version: number) {
  writeJsonFile(keptClusterPath(dir, epoch), old);
  const genesis = { epoch, stateHash: old.authority };
  const file = { ...old, machine: { name: 'kv', version }, genesis };
  return { dir, file, cluster: clusterOf(file) };
}

test('a file in format 1 finds what it was before each upgrade, but not before a restore', () => {
  const { folder: first } = newFolder(1);
  const second = startedAnew(first, 5, 2);
  const restored = startedAnew(second, 7, 2);
  const third = startedAnew(restored, 9, 3);
  expect(idsBefore(first)).toEqual([]);
  expect(idsBefore(third)).toEqual([first.cluster.id, restored.cluster.id]);
  expect(idsBefore({ ...third, dir: newFolder().dir })).toEqual([]);
});

test('a file that lists them needs no other, and keeps its id', () => {
  const [{ folder }, { folder: before }] = [newFolder(2), newFolder(1)];
  const file = { ...folder.file, earlier: [identityOf(before.cluster)] };
  expect(idsBefore({ ...folder, file })).toEqual([before.cluster.id]);
  expect(clusterOf(file).id).toBe(folder.cluster.id);
});
