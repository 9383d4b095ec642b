import { z } from 'zod';
import { isBase64Url } from './bytes';

declare const brand: unique symbol;
/** A primitive that the compiler keeps apart from others of its kind. */
export type Branded<Base, Name> = Base & { readonly [brand]: Name };

/** An epoch's number, which a client signs into each request. */
export type Tag = Branded<number, 'Tag'>;
/** 0 is the fast path; recovery starts at 1. */
export type View = Branded<number, 'View'>;
export type ReplicaId = Branded<number, 'ReplicaId'>;
/**
 * An instance: the tag in eight hex digits, a dash, then a command's hash or the word `close`.
 * Comparing two ids as strings compares their ranks.
 */
export type Id = Branded<string, 'Id'>;
/** A subject token: `r3`, `c-alice`, or one of the two groups below. */
export type Party = Branded<string, 'Party'>;

export const ALL_REPLICAS = 'all' as Party;
export const ALL_CLIENTS = 'clients' as Party;

export const asTag = (value: number): Tag => value as Tag;
export const asView = (value: number): View => value as View;
export const asReplicaId = (value: number): ReplicaId => value as ReplicaId;

const TAG_PREFIX = /^[0-9a-f]{8}-/;
const COMMAND_ID_LENGTH = 52;
const CLOSE_ID = /^[0-9a-f]{8}-close$/;
const REPLICA_PARTY = /^r(0|[1-9]\d{0,2})$/;
const PARTY = /^(r(0|[1-9]\d{0,2})|c-[\w-]{1,64}|all|clients)$/;

export const isCommandId = (value: unknown): value is Id =>
  typeof value === 'string' &&
  value.length === COMMAND_ID_LENGTH &&
  TAG_PREFIX.test(value) &&
  isBase64Url(value, 9);
export const isId = (value: unknown): value is Id =>
  isCommandId(value) || (typeof value === 'string' && CLOSE_ID.test(value));

const isUint32 = (value: unknown): boolean => typeof value === 'number' && value >>> 0 === value;

export const countSchema = z.custom<number>(isUint32);
export const tagSchema = z.custom<Tag>(isUint32);
export const viewSchema = z.custom<View>(isUint32);
export const idSchema = z.custom<Id>(isId);
export const partySchema = z.custom<Party>(
  (value) => typeof value === 'string' && PARTY.test(value),
);
/** The names of clusters and clients, which appear in subjects and file names. */
export const nameSchema = z
  .string()
  .regex(/^[\w-]{1,64}$/, 'must be 1 to 64 letters, digits, "-" or "_"');

const tagPrefix = (tag: Tag): string => tag.toString(16).padStart(8, '0');

export const commandId = (tag: Tag, hash: string): Id => `${tagPrefix(tag)}-${hash}` as Id;
/** The instance that agrees on which commands belong to a tag. */
export const closeId = (tag: Tag): Id => `${tagPrefix(tag)}-close` as Id;
export const isCloseId = (id: Id): boolean => id.length === 14;

/** It is called many times for each message, so it makes no string. */
export function tagOf(id: Id): Tag {
  let tag = 0;
  for (let at = 0; at < 8; at++) {
    const code = id.charCodeAt(at);
    tag = tag * 16 + (code & 15) + 9 * (code >> 6);
  }
  return tag as Tag;
}

export const replicaParty = (replica: ReplicaId): Party => `r${replica}` as Party;
export const clientParty = (name: string): Party => `c-${name}` as Party;
export const replicaOf = (party: Party): ReplicaId | undefined =>
  REPLICA_PARTY.test(party) ? (Number(party.slice(1)) as ReplicaId) : undefined;
export const clientOf = (party: Party): string | undefined =>
  party.startsWith('c-') ? party.slice(2) : undefined;

/** Whether the items are a set in its one wire form: ascending, with no duplicates. */
export function isSortedSet(items: readonly string[]): boolean {
  for (let index = 1; index < items.length; index++) {
    if (items[index - 1]! >= items[index]!) return false;
  }
  return true;
}

export const sortedSet = <Item extends string>(items: Iterable<Item>): Item[] =>
  [...new Set(items)].sort();
