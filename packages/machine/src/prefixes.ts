// Each listable prefix has two system keys, through which agreement orders lists and owners
// against the keys that nobody could name in advance.
import { MAX_PREFIX_BYTES, listableRootOf, prefixFault } from '@fastbft/wire';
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

/** The prefixes with system keys that a key, or a prefix, lies under, from the widest down. */
function enclosing(key: string, listable: Listable | undefined): string[] {
  const root = listableRootOf(key, listable);
  if (root === undefined) return [];
  const prefixes = [root];
  for (let end = root.length; prefixes.length <= listable!.depth;) {
    end = key.indexOf('/', end) + 1;
    if (end === 0) break;
    const prefix = key.slice(0, end);
    if (end > MAX_PREFIX_BYTES / 3 && Buffer.byteLength(prefix) > MAX_PREFIX_BYTES) break;
    prefixes.push(prefix);
  }
  return prefixes;
}

/** Calls `claim` for each system key that an operation needs, perhaps more than once. */
export function claimPrefixKeys(
  { reads, writes, adds, lists, owns }: Declared,
  listable: Listable | undefined,
  claim: (access: Access, key: string) => void,
): void {
  if (!listable) return;
  const visit = (names: readonly string[], above: Row, itself = above): void => {
    for (const name of names) {
      for (const prefix of enclosing(name, listable)) {
        const { list, owner } = prefix === name ? itself : above;
        if (list) claim(list, LIST_PREFIX + prefix);
        claim(owner, OWNER_PREFIX + prefix);
      }
    }
  };
  visit(reads, PREFIX_TABLE.readsUnder);
  visit(writes, PREFIX_TABLE.writesUnder);
  visit(adds, PREFIX_TABLE.writesUnder);
  visit(lists, PREFIX_TABLE.readsUnder, PREFIX_TABLE.lists);
  visit(owns, PREFIX_TABLE.writesUnder, PREFIX_TABLE.owns);
}

function unlistable(prefix: string, listable: Listable | undefined): string | undefined {
  const fault = prefixFault(prefix);
  if (fault) return fault;
  const above = enclosing(prefix, listable);
  if (above.length === 0) return 'is not under a "listable" prefix of the cluster\'s machine';
  return above.at(-1) === prefix
    ? undefined
    : `is more than the listDepth of ${listable!.depth} levels below ${JSON.stringify(above[0])}`;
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
  if (prefix === undefined || enclosing(prefix, listable).at(-1) !== prefix) return false;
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
