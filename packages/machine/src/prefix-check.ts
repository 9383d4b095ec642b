import { ACCESSES } from '@fastbft/wire';
import type { Access, Footprint, Listable } from '@fastbft/wire';
import { quoted } from './faults';
import { failure } from './outcome';
import type { Failure } from './outcome';
import { claimPrefixKeys, prefixOfKey, prefixesFault } from './prefixes';
import type { Declared } from './prefixes';
import { isSystemKey } from './system-keys';

/** Holds each of a command's operations to the prefixes' keys that the command has declared. */
export class PrefixCheck {
  private readonly declared = new Map<string, Access>();
  private missing: string | undefined;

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
    this.missing = undefined;
    claimPrefixKeys(operation, this.listable, this.require);
    if (this.missing === undefined) return undefined;
    const prefix = quoted(prefixOfKey(this.missing));
    return failure(
      'undeclared-key',
      `the command does not declare the keys of the prefix ${prefix}`,
    );
  }

  private readonly require = (access: Access, key: string): void => {
    const given = this.declared.get(key);
    if (given !== access && given !== 'writes') this.missing ??= key;
  };
}
