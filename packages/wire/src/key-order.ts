/** One page of the keys under a prefix. */
export interface KeyRange {
  readonly prefix: string;
  /** The page starts past this key, in its direction. It need not exist, nor lie under the prefix. */
  readonly after?: string | undefined;
  readonly reverse: boolean;
  readonly limit: number;
}

/** The keys that exist in a range, in its order. */
export type Scan = (range: KeyRange) => string[];

/** Moves surrogates above the rest of UTF-16's units, which is where UTF-8 has their characters. */
const rankOf = (unit: number): number =>
  unit < 0xd800 ? unit : unit < 0xe000 ? unit + 0x2000 : unit - 0x800;

/** The order of the keys' UTF-8 bytes. */
export function compareKeys(a: string, b: string): number {
  const length = Math.min(a.length, b.length);
  for (let at = 0; at < length; at++) {
    const x = a.charCodeAt(at);
    const y = b.charCodeAt(at);
    if (x !== y) return rankOf(x) - rankOf(y);
  }
  return a.length - b.length;
}

/** The order in which a range gives its keys. */
export const orderOf = ({ reverse }: Pick<KeyRange, 'reverse'>): typeof compareKeys =>
  reverse ? (a, b): number => compareKeys(b, a) : compareKeys;
