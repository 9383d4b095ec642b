import { changePath, isMesh } from '@fastbft/files';
import type { ChangeFile, ClusterFolder } from '@fastbft/files';
import { ConfigurationError, membersOf } from '@fastbft/wire';
import type { Member } from '@fastbft/wire';
import { clientUrl, parseHosts } from './address';
import { siteSchema } from './mesh-file';
import type { Site } from './mesh-file';
import { readOperator } from './operator';

/** The `joiners` of a proposal that adds these operators' files, or bare members, at these hosts. */
export function joinersOf(
  { file }: ClusterFolder,
  add: readonly (string | Member)[],
  hosts: string | undefined,
): ChangeFile['joiners'] {
  if (!isMesh(file)) {
    if (hosts === undefined) {
      return add.map((one) => ({ id: (typeof one === 'string' ? readOperator(one) : one).id }));
    }
    throw new ConfigurationError('--hosts is for a cluster that "init --hosts" made: leave it out');
  }
  const operators = add.map((one) => {
    if (typeof one === 'string') return readOperator(one);
    throw new ConfigurationError(`on a mesh, replica ${one.id} needs its operator's file`);
  });
  const addresses = hosts === undefined ? [] : parseHosts(hosts);
  if (addresses.length !== operators.length) {
    throw new ConfigurationError(
      `--hosts names ${addresses.length} brokers, and --add ${operators.length} replicas: give one host for each, in the order of their ids`,
    );
  }
  return operators
    .sort((a, b) => a.id - b.id)
    .map((operator, index) => {
      const address = addresses[index]!;
      const site: Site = { address, operator };
      return { id: operator.id, natsUrl: clientUrl(address), site };
    });
}

/** Nobody signs `joiners`, so a site counts only if it fits the member that the proposal names. */
export function siteOfJoiner(dir: string, change: ChangeFile, id: number): Site {
  const joiner = change.joiners.find((one) => one.id === id);
  const member = membersOf(change.identity).find((one) => one.id === id);
  const site = siteSchema.safeParse(joiner?.site).data;
  const isSound =
    site?.operator.id === id &&
    site.operator.publicKey === member?.publicKey &&
    clientUrl(site.address) === joiner?.natsUrl;
  if (isSound) return site;
  throw new ConfigurationError(
    `${changePath(dir)} has no sound site for replica ${id}: propose it again, with --add and --hosts`,
  );
}
