import type { Decision } from '@fastbft/wire';

/** Controls, and the invisible characters that reorder or hide their neighbours. */
const UNSAFE = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu;

/** Spells out whatever could steer a terminal or disguise a line. Valid JSON stays valid. */
export const printable = (text: string): string =>
  text.replace(UNSAFE, (unsafe) =>
    unsafe
      .split('')
      .map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
      .join(''),
  );

export const clipped = (text: string, length: number): string =>
  text.length > length ? `${text.slice(0, length).toWellFormed()}…` : text;

/** Somebody else's text, in quotes and of bounded length. */
export const quoted = (text: string, length = 60): string =>
  printable(JSON.stringify(clipped(text, length)));

export function listed<Item>(
  items: readonly Item[],
  show: (item: Item) => string,
  limit = 4,
): string {
  const shown = items.slice(0, limit).map((item) => show(item));
  return shown.join(', ') + (items.length > limit ? ` and ${items.length - limit} more` : '');
}

/** The tag and the start of the hash. */
export const shortId = (id: string): string => id.slice(0, 17);

export function describeDecision(
  value: Decision,
  show: (id: string) => string = shortId,
  limit?: number,
): string {
  if (value === null) return 'noop';
  const all = [
    ...value.explicit.map(show),
    ...value.anchors.map((id) => `${show(id)} (anchor)`),
    ...(value.marks ?? []).map((id) => `${show(id)} (mark)`),
  ];
  return all.length === 0 ? 'no dependencies' : `after ${listed(all, String, limit)}`;
}

/** A client may claim a time that is beyond any date. */
export const describeTime = (timeMs: number): string =>
  new Date(timeMs).toJSON() ?? `${timeMs} ms after 1970`;

export function describeFailures({
  operations,
  failed,
}: {
  operations: number;
  failed: number;
}): string {
  if (operations === 1) return failed > 0 ? 'The operation failed' : 'The operation succeeded';
  return failed > 0
    ? `${failed} of ${operations} operations failed`
    : `All ${operations} operations succeeded`;
}
