import { asBuffer, repeatedName } from '@fastbft/wire';

/**
 * JSON has no bytes and no bigints, so they travel as {"$bytes": base64} and {"$bigint": digits}.
 * An object whose only key is one of these three is wrapped in {"$literal": ...}.
 */
const MARKERS = ['$bytes', '$bigint', '$literal'];
const MAX_DEPTH = 256;
const MAX_BIGINT_DIGITS = 10_000;

const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

function markerOf(record: object): string | undefined {
  const keys = Object.keys(record);
  return keys.length === 1 && MARKERS.includes(keys[0]!) ? keys[0] : undefined;
}

const mapValues = (record: object, change: (value: unknown) => unknown): object =>
  Object.fromEntries(Object.entries(record).map(([key, value]) => [key, change(value)]));

/** A value in a form that `JSON.stringify` keeps whole. */
export function toJson(value: unknown): unknown {
  if (typeof value === 'bigint') return { $bigint: String(value) };
  if (ArrayBuffer.isView(value))
    return { $bytes: asBuffer(value as Uint8Array).toString('base64') };
  if (Array.isArray(value)) return value.map(toJson);
  if (!isRecord(value)) return value ?? null;
  const record = mapValues(value, toJson);
  return markerOf(value) ? { $literal: record } : record;
}

function bytesOf(text: unknown): Uint8Array {
  const bytes = Buffer.from(typeof text === 'string' ? text : '', 'base64');
  // Buffer skips whatever it cannot read, so only a round trip shows that all was read.
  const plain = (base64: string): string => base64.replace(/={1,2}$/, '');
  const forms = [plain(bytes.toString('base64')), bytes.toString('base64url')];
  if (typeof text === 'string' && forms.includes(plain(text))) return new Uint8Array(bytes);
  throw new SyntaxError('"$bytes" takes a string in base64');
}

function bigintOf(text: unknown): bigint {
  if (typeof text === 'string' && text.length <= MAX_BIGINT_DIGITS && /^-?\d+$/.test(text)) {
    return BigInt(text);
  }
  throw new SyntaxError(`"$bigint" takes a string of up to ${MAX_BIGINT_DIGITS} digits`);
}

function fromJson(json: unknown, depth: number): unknown {
  if (typeof json !== 'object' || json === null) return json;
  if (depth > MAX_DEPTH) throw new SyntaxError(`it is nested more than ${MAX_DEPTH} deep`);
  const inner = (item: unknown): unknown => fromJson(item, depth + 1);
  if (!isRecord(json)) return (json as unknown[]).map(inner);
  const marker = markerOf(json);
  if (marker === undefined) return mapValues(json, inner);
  if (marker === '$bytes') return bytesOf(json.$bytes);
  if (marker === '$bigint') return bigintOf(json.$bigint);
  if (isRecord(json.$literal)) return mapValues(json.$literal, inner);
  throw new SyntaxError('"$literal" takes an object');
}

/** `JSON.parse` would round a long id or amount without a word. */
function checkIntegers(text: string): void {
  if (!/\d{16}/.test(text)) return;
  const outsideStrings = text.replace(/\\./g, '').replace(/"[^"]*"/g, '""');
  for (const [token] of outsideStrings.matchAll(/[-\d][\d.eE+-]*/g)) {
    // What prints as it was written has lost nothing, and is how such a number is handed back.
    if (!/^-?\d{16,}$/.test(token) || String(Number(token)) === token) continue;
    const shown = token.length > 40 ? `${token.slice(0, 40)}...` : token;
    throw new SyntaxError(`${shown} is too large for a number: write {"$bigint":"${shown}"}`);
  }
}

/** Reads an operation or a value. Throws a `SyntaxError` that names the fault. */
export function parseJson(text: string): unknown {
  const json: unknown = JSON.parse(text);
  checkIntegers(text);
  const name = repeatedName(text);
  if (name !== undefined) {
    throw new SyntaxError(`${JSON.stringify(name.slice(0, 40))} is given twice in one object`);
  }
  return fromJson(json, 0);
}
