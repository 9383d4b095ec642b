import {
  clockToleranceOf,
  faultsTolerated,
  formatOf,
  identityOf,
  membersBeyond,
} from '@fastbft/wire';
import type { Identity } from '@fastbft/wire';
import { describeAuthorities } from './authorities';

/** Every setting but the members and the authorities, by name. It takes them all, so that no approval hides one. */
function settingsOf(given: Identity): Map<string, unknown> {
  const { machine, epoch, replicas, ...rest } = identityOf(given);
  const within = (name: string, group: object): [string, unknown][] =>
    Object.entries(group).map(([part, value]) => [`${name}.${part}`, value]);
  const apart = { generation: undefined, authority: undefined, authorities: undefined };
  return new Map<string, unknown>([
    ['the number of replicas', replicas.length],
    ['the faults tolerated', faultsTolerated(replicas.length, rest.protocol)],
    ...within('machine', machine),
    ...Object.entries({ ...rest, ...apart, format: formatOf(rest) }),
    ['clockToleranceMs', clockToleranceOf(rest)],
    ...within('epoch', epoch),
  ]);
}

/** What a sound proposal changes, a line each. */
export function describeChange(present: Identity, next: Identity): string[] {
  const [before, after] = [settingsOf(present), settingsOf(next)];
  const settings = [...new Set([...before.keys(), ...after.keys()])].flatMap((name) => {
    const [from, to] = [before, after].map((all) => JSON.stringify(all.get(name)) ?? 'none');
    return from === to ? [] : `changes ${name} from ${from} to ${to}`;
  });
  return [
    ...membersBeyond(next, present).map(
      ({ id, publicKey }) => `adds replica ${id}, whose key is ${publicKey}`,
    ),
    ...membersBeyond(present, next).map(({ id }) => `removes replica ${id}`),
    ...describeAuthorities(present, next),
    ...settings,
  ];
}
