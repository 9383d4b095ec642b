import { changeFaults, changeSchema, decodeValue, encodeValue } from '@fastbft/wire';
import { formatOf, parseIdentity } from '@fastbft/wire';
import type { Change, Cluster, Command, Identity, SignatureScheme } from '@fastbft/wire';
import { decodeOperation } from './apply';
import type { Read } from './changes';
import type { CommandResult } from './command';
import { ENCODED_NULL, encodeFailure, encodeSuccess, failure, joinOutcomes } from './outcome';
import { entriesOf } from './payload';
import { CHANGE_KEY, revocationKey } from './system-keys';

/** The next identity, if the state holds a change that this generation has decided. */
export function decidedChange(read: Read, cluster: Cluster): Identity | undefined {
  const bytes = read(CHANGE_KEY);
  const next = bytes && parseIdentity(decodeValue(bytes) as string);
  return next?.generation?.previous === cluster.id ? next : undefined;
}

function changeIn(bytes: Uint8Array): Change | undefined {
  const operation = decodeOperation(bytes);
  const json = operation.ok && (operation.value as { change?: unknown } | null)?.change;
  try {
    return typeof json === 'string' ? changeSchema.safeParse(JSON.parse(json)).data : undefined;
  } catch {
    return undefined;
  }
}

const resultOf = (outcome: Uint8Array, writes: CommandResult['writes']): CommandResult => ({
  results: joinOutcomes([outcome]),
  writes,
  adds: new Map(),
  operations: 1,
  readOperations: 0,
  readBytes: 0,
  unnamedKeys: 0,
});
const refusal = (why: string): CommandResult =>
  resultOf(encodeFailure(failure('invalid', `the change was refused: ${why}`)), new Map());

/**
 * G3: executes a command if it is an admin's change and nothing else. One that fails writes nothing,
 * just as in a release that knows no changes, and one that succeeds shows that Q replicas do know.
 */
export function runChange(
  command: Command,
  read: Read,
  cluster: Cluster,
  scheme: SignatureScheme,
): CommandResult | undefined {
  const { client, role, reads, writes } = command;
  if (writes.length !== 1 || writes[0] !== CHANGE_KEY || role !== 'admin') return undefined;
  if (!reads.includes(revocationKey(client)) || read(revocationKey(client))) return undefined;
  const entries = entriesOf(command, formatOf(cluster));
  if (typeof entries === 'string' || entries.length !== 1) return undefined;
  const change = changeIn(entries[0]!.bytes);
  if (!change) return refusal('it is malformed');
  if (decidedChange(read, cluster)) return refusal('this generation has decided on one already');
  const faults = changeFaults(change, cluster, scheme);
  if (faults.length > 0) return refusal(faults.join('; '));
  const decided = encodeValue(JSON.stringify(change.identity));
  return resultOf(encodeSuccess(ENCODED_NULL), new Map([[CHANGE_KEY, decided]]));
}
