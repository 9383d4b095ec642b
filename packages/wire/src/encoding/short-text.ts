/** Past this length, asking Node for a new string is quicker than looking for an old one. */
export const SHORT_TEXT_BYTES = 16;

/** Property names recur, and a string that has been a property name is quick to use again. */
const recent = new Array<string>(1024).fill('');

/** The text in these bytes, or undefined if it is not ASCII. */
export function shortAscii(bytes: Buffer, start: number, end: number): string | undefined {
  const length = end - start;
  let hash = length & 1023;
  for (let at = start; at < end; at++) {
    if (bytes[at]! > 0x7f) return undefined;
    hash = (hash * 31 + bytes[at]!) & 1023;
  }
  const text = recent[hash]!;
  if (text.length === length) {
    let same = 0;
    while (same < length && text.charCodeAt(same) === bytes[start + same]) same++;
    if (same === length) return text;
  }
  return (recent[hash] = bytes.toString('latin1', start, end));
}
