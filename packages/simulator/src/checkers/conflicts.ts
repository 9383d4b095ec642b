import { tagOf } from '@fastbft/wire';
import type { Command, Id } from '@fastbft/wire';

type Access = 'read' | 'write' | 'add';

const commute = (a: Access, b: Access): boolean => a === b && a !== 'write';

const accesses = new WeakMap<Command, ReadonlyMap<string, Access>>();

/** How a command uses each of its keys. */
export function accessOf(command: Command): ReadonlyMap<string, Access> {
  const known = accesses.get(command);
  if (known) return known;
  const access = new Map<string, Access>();
  for (const key of command.reads) access.set(key, 'read');
  for (const key of command.adds) access.set(key, 'add');
  for (const key of command.writes) access.set(key, 'write');
  accesses.set(command, access);
  return access;
}

export function conflictOn(key: string, a: Command, b: Command): boolean {
  const ours = accessOf(a).get(key);
  const theirs = ours && accessOf(b).get(key);
  return theirs !== undefined && !commute(ours!, theirs);
}

export const conflict = (a: Command, b: Command): boolean =>
  a.id !== b.id && [...accessOf(a).keys()].some((key) => conflictOn(key, a, b));

const NOBODY: ReadonlySet<Id> = new Set();

/** Finds the commands that conflict with one, by tag and key, without a look at the others. */
export class ConflictIndex {
  private readonly users = new Map<number, Map<string, Record<Access, Id[]>>>();
  private readonly rivals = new Map<Id, Set<Id>>();

  constructor(private readonly generationOf: (tag: number) => unknown) {}

  /** Whether one command could depend on another with these tags. Otherwise the tags order them. */
  areNear(a: number, b: number): boolean {
    return Math.abs(a - b) <= 1 && this.generationOf(a) === this.generationOf(b);
  }

  add(command: Command): void {
    const { id } = command;
    if (this.rivals.has(id)) return;
    const tag = tagOf(id);
    const near = [tag - 1, tag, tag + 1].filter((other) => this.areNear(tag, other));
    const rivals = this.among(near, command);
    for (const rival of rivals) this.rivals.get(rival)!.add(id);
    this.rivals.set(id, rivals);

    const byKey = this.users.get(tag) ?? new Map<string, Record<Access, Id[]>>();
    this.users.set(tag, byKey);
    for (const [key, access] of accessOf(command)) {
      if (!byKey.has(key)) byKey.set(key, { read: [], write: [], add: [] });
      byKey.get(key)![access].push(id);
    }
  }

  /** What conflicts with a command that was added, in the tags that are near its own. */
  rivalsOf(id: Id): ReadonlySet<Id> {
    return this.rivals.get(id) ?? NOBODY;
  }

  /** What conflicts with a command in these tags. */
  among(tags: readonly number[], command: Command): Set<Id> {
    const found = new Set<Id>();
    for (const tag of tags) {
      const byKey = this.users.get(tag);
      if (!byKey) continue;
      for (const [key, access] of accessOf(command)) {
        const users = byKey.get(key);
        if (!users) continue;
        for (const id of users.write) found.add(id);
        if (access !== 'read') for (const id of users.read) found.add(id);
        if (access !== 'add') for (const id of users.add) found.add(id);
      }
    }
    found.delete(command.id);
    return found;
  }
}
