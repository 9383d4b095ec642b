import { createAuthority } from '@fastbft/files';
import { newFolder, refusal } from '../../../test/support/folders';
import { describeChange } from './describe';
import { nextAuthorities } from './authorities';
import { propose } from './propose';

const { dir, folder } = newFolder(2);
const { cluster } = folder;
const [acme, renewed, root] = ['acme-', 'acme-', ''].map((prefix) => createAuthority(dir, prefix));

test('a proposal says whose names a new prefix takes, and who inherits those of one that goes', async () => {
  const { identity } = await propose({ dir, addAuthority: [acme.file] });
  expect(describeChange(cluster, identity)).toEqual([
    expect.stringMatching(
      /^adds the authority \S+ for .*"acme-", which it takes from the prefix ""/,
    ),
  ]);
  const next = { ...identity, ...nextAuthorities(identity, { removeAuthority: [acme.file] }) };
  expect(next).toMatchObject({ authority: cluster.authority, authorities: undefined });
  expect(describeChange(identity, next)).toEqual([
    expect.stringMatching(/^removes the authority .* those names pass to the prefix ""$/),
  ]);
});

test("a key joins its prefix's keys, or takes their place", () => {
  const present = nextAuthorities(cluster, { addAuthority: [acme.file] });
  const keys = (options) =>
    nextAuthorities(present, options).authorities.map((one) => one.publicKey);
  const [first, old, fresh] = [cluster.authority, acme.publicKey, renewed.publicKey];
  expect(keys({ addAuthority: [renewed.file] })).toEqual([first, old, fresh]);
  expect(keys({ authority: [renewed.file] })).toEqual([first, fresh]);
  expect(keys({ removeAuthority: [first] })).toEqual([old]);
});

test('format 1 can replace its one key, and no more', async () => {
  const older = { dir: newFolder(1).dir };
  const { identity } = await propose({ ...older, authority: [root.file] });
  expect(identity.authority).toBe(root.publicKey);
  await expect(propose({ ...older, addAuthority: [acme.file] })).rejects.toEqual(
    refusal('--format 2'),
  );
});

test.each([
  ['no authority would be left', cluster.authority],
  ['there is no authority', acme.publicKey],
])('a removal is refused if %s', async (cause, key) => {
  await expect(propose({ dir, removeAuthority: [key] })).rejects.toEqual(refusal(cause));
});
