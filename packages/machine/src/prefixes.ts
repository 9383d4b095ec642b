// Each listable prefix has two system keys, through which agreement orders lists and owners
// against the keys that nobody could name in advance.
import { MAX_PREFIX_BYTES, Recent, intersects, listableRootOf, prefixFault } from '@fastbft/wire';
import type { Access, Footprint, Listable } from '@fastbft/wire';
import { LIST_PREFIX, OWNER_PREFIX, isSystemKey } from './system-keys';

/** What an operation declares. */
export interface Declared extends Footprint {
  readonly lists: readonly string[];
  readonly owns: readonly string[];
}

type Row = { readonly list?: Access; readonly owner: Access };

/** How an operation touches a prefix's list key and its owner key. */
const PREFIX_TABLE = {
  readsUnder: { owner: 'reads' },
  writesUnder: { list: 'adds', owner: 'reads' },
  lists: { list: 'reads', owner: 'reads' },
  owns: { list: 'writes', owner: 'writes' },
} as const satisfies Record<string, Row>;

/** A prefix that has system keys. */
export interface Level {
  readonly prefix: string;
  readonly list: string;
  readonly owner: string;
}

const levelOf = (prefix: string): Level => ({
  prefix,
  list: LIST_PREFIX + prefix,
  owner: OWNER_PREFIX + prefix,
});

const NO_LEVELS: readonly Level[] = [];
const LEVELS_REMEMBERED = 1024;
/** By the deepest prefix, since most operations share theirs with many others. */
const remembered = new WeakMap<Listable, Recent<string, readonly Level[]>>();

/** The prefixes with system keys that a key, or a prefix, lies under, from the widest down. */
export function enclosing(name: string, listable: Listable | undefined): readonly Level[] {
  const root = listableRootOf(name, listable);
  if (root === undefined || !listable) return NO_LEVELS;
  let end = root.length;
  for (
    let depth = 0, next;
    depth < listable.depth && (next = name.indexOf('/', end) + 1);
    depth++
  ) {
    if (next > MAX_PREFIX_BYTES / 3 && Buffer.byteLength(name.slice(0, next)) > MAX_PREFIX_BYTES)
      break;
    end = next;
  }
  let recent = remembered.get(listable);
  if (!recent) remembered.set(listable, (recent = new Recent(LEVELS_REMEMBERED)));
  const deepest = name.slice(0, end);
  const known = recent.get(deepest);
  if (known) return known;
  const levels = [levelOf(root)];
  for (let at = root.length; (at = deepest.indexOf('/', at) + 1);) {
    levels.push(levelOf(deepest.slice(0, at)));
  }
  recent.set(deepest, levels);
  return levels;
}

/** The ways in which an operation names a key or a prefix. */
export const NAMINGS = ['reads', 'writes', 'adds', 'lists', 'owns'] as const;
export type Naming = (typeof NAMINGS)[number];

/** The row for one of the prefixes that a name lies under, or is. */
export function rowFor(naming: Naming, name: string, { prefix }: Level): Row {
  if ((naming === 'lists' || naming === 'owns') && prefix === name) return PREFIX_TABLE[naming];
  return naming === 'reads' || naming === 'lists'
    ? PREFIX_TABLE.readsUnder
    : PREFIX_TABLE.writesUnder;
}

export type Claim = (access: Access, key: string) => void;

function claimRow({ list, owner }: Row, level: Level, claim: Claim): void {
  if (list) claim(list, level.list);
  claim(owner, level.owner);
}

/** Calls `claim` for each system key that an operation needs, perhaps more than once. */
export function claimExactly(declared: Declared, listable: Listable, claim: Claim): void {
  for (const naming of NAMINGS) {
    for (const name of declared[naming]) {
      for (const level of enclosing(name, listable))
        claimRow(rowFor(naming, name, level), level, claim);
    }
  }
}

/** Owning the widest prefixes covers all under them with few keys, and conflicts with all of that. */
export function claimWidely(declared: Declared, listable: Listable, claim: Claim): void {
  for (const name of NAMINGS.flatMap((naming) => declared[naming])) {
    const [widest] = enclosing(name, listable);
    if (widest) claimRow(PREFIX_TABLE.owns, widest, claim);
  }
}

function unlistable(prefix: string, listable: Listable | undefined): string | undefined {
  const fault = prefixFault(prefix);
  if (fault) return fault;
  const above = enclosing(prefix, listable);
  if (above.length === 0) return 'is not under a "listable" prefix of the cluster\'s machine';
  return above.at(-1)!.prefix === prefix
    ? undefined
    : `is more than the listDepth of ${listable!.depth} levels below ${JSON.stringify(above[0]!.prefix)}`;
}

/** Why an operation cannot list or own what it declares. */
export function prefixesFault(
  { lists, owns }: Declared,
  listable: Listable | undefined,
): string | undefined {
  for (const prefix of lists.length + owns.length > 0 ? lists.concat(owns) : lists) {
    const fault = unlistable(prefix, listable);
    if (fault) return `the prefix ${JSON.stringify(prefix.slice(0, 200))} ${fault}`;
  }
  return undefined;
}

export const isUnderAny = (key: string, prefixes: readonly string[]): boolean =>
  !isSystemKey(key) && prefixes.some((prefix) => key.startsWith(prefix));

/** The prefix that a list key or an owner key stands for. */
export function prefixOfKey(key: string): string | undefined {
  if (!isSystemKey(key)) return undefined;
  if (key.startsWith(LIST_PREFIX)) return key.slice(LIST_PREFIX.length);
  return key.startsWith(OWNER_PREFIX) ? key.slice(OWNER_PREFIX.length) : undefined;
}

/** Whether some operation could need to touch this system key in this way. */
export function isPrefixClaim(access: Access, key: string, listable?: Listable): boolean {
  const prefix = prefixOfKey(key);
  if (prefix === undefined || enclosing(prefix, listable).at(-1)?.prefix !== prefix) return false;
  return access !== 'adds' || key.startsWith(LIST_PREFIX);
}

/** Whether any of a command's operations could list a prefix. */
export function listsOrOwns({ reads, writes }: Footprint): boolean {
  const isListKey = (key: string): boolean => isSystemKey(key) && key.startsWith(LIST_PREFIX);
  return reads.some(isListKey) || writes.some(isListKey);
}

/** The table read backwards, for tools. A prefix that is owned is given as nothing else. */
export function prefixesIn({
  reads,
  writes,
  adds,
}: Footprint): Record<'owns' | 'lists' | 'writesUnder', string[]> {
  const under = (start: string, keys: readonly string[]): string[] =>
    keys.filter((key) => key.startsWith(start)).map((key) => key.slice(start.length));
  const owned = new Set(under(OWNER_PREFIX, writes));
  // A list key that is both read and added to is written.
  const both = under(LIST_PREFIX, writes).filter((prefix) => !owned.has(prefix));
  return {
    owns: [...owned],
    lists: under(LIST_PREFIX, reads).concat(both),
    writesUnder: under(LIST_PREFIX, adds).concat(both),
  };
}

/** Whether it lists or owns one of the listable prefixes themselves, which no other encloses. */
export const claimsWidest = ({ reads, writes }: Footprint, listable?: Listable): boolean =>
  listable?.prefixes.some(
    (root) =>
      intersects(reads, [LIST_PREFIX + root]) ||
      intersects(writes, [LIST_PREFIX + root, OWNER_PREFIX + root]),
  ) ?? false;
