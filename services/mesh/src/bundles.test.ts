import { readFileSync } from 'node:fs';
import { newFolder } from '../../../test/support/folders';
import { admitClient } from './bundles';
import { loginPath, readLogins } from './mesh-file';

test('an authority that does not keep the mesh writes a public login for whoever does', () => {
  const { dir, folder, issue } = newFolder(2);
  const ann = issue('acme-ann');
  expect(admitClient(folder, ann)).toBeUndefined();
  expect(readLogins(dir)).toEqual([]);

  const meshed = { ...folder, file: { ...folder.file, tls: { ca: '' } } };
  expect(admitClient(meshed, ann)).toContain(loginPath(dir, 'acme-ann'));
  expect(readLogins(dir)).toMatchObject([{ name: 'acme-ann', role: 'client' }]);
  expect(readFileSync(loginPath(dir, 'acme-ann'), 'utf8')).not.toContain(ann.seed);
});
