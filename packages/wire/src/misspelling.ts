import { distance } from 'fastest-levenshtein';

const MAX_WARNINGS = 64;
const MAX_SLIPS = 2;
const LETTERS_PER_SLIP = 4;
const warned = new Set<string>();

/** Says once, as a Node warning, that something was accepted but is probably a mistake. */
export function warnOnce(message: string): void {
  if (warned.has(message) || warned.size >= MAX_WARNINGS) return;
  warned.add(message);
  process.emitWarning(message, 'FastbftWarning');
}

const lettersOf = (name: string): string => name.toLowerCase().replace(/[^a-z\d]/g, '');

/** The known name that `given` differs from only in case, punctuation or a slip or two. */
export function likelyMeant(given: string, known: readonly string[]): string | undefined {
  const letters = lettersOf(given);
  const allowed = Math.min(MAX_SLIPS, Math.floor(letters.length / LETTERS_PER_SLIP));
  return known.find((name) => distance(letters, lettersOf(name)) <= allowed);
}

/** Released programs may pass options that mean nothing, so these cannot be refused. */
export function warnOfUnknownOptions(
  call: string,
  options: object | undefined,
  known: readonly string[],
): void {
  for (const name in options) {
    if (known.includes(name) || Reflect.get(options!, name) === undefined) continue;
    const meant = likelyMeant(name, known);
    const advice = meant ? `did you mean "${meant}"?` : `it takes ${known.join(', ')}`;
    warnOnce(`${call} ignores the option ${JSON.stringify(name)}: ${advice}`);
  }
}
