import { newFolder, refusal } from '../../../test/support/folders';
import { connect } from './connect';

test('connect refuses what is wrong before it looks for a broker', async () => {
  const { dir, issue } = newFolder();
  const credential = issue('alice');
  const promoted = { ...credential, credential: { ...credential.credential, role: 'admin' } };
  for (const [options, cause] of [
    [{ credential: newFolder().issue('alice') }, 'from another cluster'],
    [{ credential: promoted }, 'was altered'],
    [{ credential, machine: { name: 'kv', version: 2, keys() {} } }, '"kv" version 2'],
    [{ credential, timeoutMs: NaN }, 'timeoutMs'],
    [{ credentials: credential }, 'no option "credentials"'],
    [{ credential }, 'no broker is known'],
  ]) {
    await expect(connect({ dir, ...options })).rejects.toEqual(refusal(cause));
  }
});
