import { ACCESSES, keyCountOf } from '@fastbft/wire';
import type { Access, Footprint, Listable } from '@fastbft/wire';
import { quoted } from './faults';
import { failure } from './outcome';
import type { Failure } from './outcome';
import { NAMINGS, enclosing, prefixesFault, rowFor } from './prefixes';
import type { Declared, Level, Naming } from './prefixes';
import { isSystemKey } from './system-keys';

/** For so few keys, remembering the check costs more than it could save. */
const FEW_KEYS = 4;

/** Holds each of a command's operations to the prefixes' keys that the command has declared. */
export class PrefixCheck {
  private readonly declared = new Map<string, Access>();
  /** A payload can name one key again and again, at two bytes a time. */
  private readonly passed: Partial<Record<Naming, Set<string>>> = {};
  /** The prefixes above the last key that passed, which the next most often shares. */
  private readonly lastCovered: Partial<Record<Naming, readonly Level[]>> = {};

  constructor(
    command: Footprint,
    private readonly listable: Listable | undefined,
  ) {
    for (const access of listable ? ACCESSES : []) {
      // They sort before every other key but the empty one.
      for (const key of command[access]) {
        if (isSystemKey(key)) this.declared.set(key, access);
        else if (key !== '') break;
      }
    }
  }

  faultOf(operation: Declared): Failure | undefined {
    const fault = prefixesFault(operation, this.listable);
    if (fault) return failure('invalid', fault);
    if (!this.listable) return undefined;
    const isLarge = keyCountOf(operation) > FEW_KEYS;
    for (const naming of NAMINGS) {
      for (const name of operation[naming]) {
        if (isLarge && this.passed[naming]?.has(name)) continue;
        const prefix = this.uncovered(naming, name);
        if (prefix !== undefined) {
          const message = `the command does not declare the keys of the prefix ${quoted(prefix)}`;
          return failure('undeclared-key', message);
        }
        if (isLarge) (this.passed[naming] ??= new Set()).add(name);
      }
    }
    return undefined;
  }

  /** The first prefix above a name whose keys the command lacks. */
  private uncovered(naming: Naming, name: string): string | undefined {
    const levels = enclosing(name, this.listable);
    if (levels === this.lastCovered[naming]) return undefined;
    for (const level of levels) {
      const { list, owner } = rowFor(naming, name, level);
      if ((list && !this.has(list, level.list)) || !this.has(owner, level.owner))
        return level.prefix;
      // Whatever lies under a prefix conflicts with its owner.
      if (this.has('writes', level.owner) && this.has('writes', level.list)) break;
    }
    // What a list or an owner needs depends on its name too.
    if (naming !== 'lists' && naming !== 'owns') this.lastCovered[naming] = levels;
    return undefined;
  }

  private has(access: Access, key: string): boolean {
    const given = this.declared.get(key);
    return given === access || given === 'writes';
  }
}
