import { ACCESSES } from '@fastbft/wire';
import type { Access, Command, Identity } from '@fastbft/wire';
import { isPrefixClaim } from './prefixes';
import { CHANGE_KEY, idempotencyPrefix, isSystemKey } from './system-keys';
import { revocationFault, revokedBy } from './system-keys';

/**
 * Whether a command declares a system key that none of its operations could use. Such a key would
 * serve only to make the command conflict with other clients' commands.
 */
export function trespasses(
  command: Command,
  cluster: Pick<Identity, 'authorities' | 'machine'>,
): boolean {
  const { client, role } = command;
  function mayTouch(access: Access, key: string): boolean {
    if (!isSystemKey(key) || isPrefixClaim(access, key, cluster.machine.listable)) return true;
    const name = revokedBy(key);
    if (access !== 'writes') return access === 'reads' && name !== undefined;
    if (name !== undefined) return !revocationFault(command, name, cluster);
    return key.startsWith(idempotencyPrefix(client)) || (role === 'admin' && key === CHANGE_KEY);
  }
  return ACCESSES.some((access) => command[access].some((key) => !mayTouch(access, key)));
}
