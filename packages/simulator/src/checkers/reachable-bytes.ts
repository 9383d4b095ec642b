/** About what V8 spends on the head of an object or a string, and on one field or element. */
const HEAD_BYTES = 24;
const SLOT_BYTES = 8;
/** A map's entry has a key, a value and a link, and a set's is counted alike. */
const ENTRY_BYTES = 3 * SLOT_BYTES;

/**
 * Estimates the memory that `root` keeps alive, by walking it and not by asking it. It stops at
 * `outside`, and at functions, whose captures it cannot see. Equal strings count once.
 */
export function reachableBytes(root: object, outside: readonly object[] = []): number {
  const seen = new Set<unknown>(outside);
  const stack: object[] = [];
  let bytes = 0;
  const reach = (value: unknown): void => {
    if (typeof value !== 'string' && (typeof value !== 'object' || value === null)) return;
    if (seen.has(value)) return;
    seen.add(value);
    bytes += HEAD_BYTES;
    if (typeof value === 'string') bytes += value.length;
    else stack.push(value);
  };

  reach(root);
  for (let value = stack.pop(); value; value = stack.pop()) {
    if (ArrayBuffer.isView(value)) {
      // A view keeps its whole buffer alive, but small ones share a pool with everybody else's.
      const { buffer } = value;
      if (buffer.byteLength <= Buffer.poolSize) bytes += value.byteLength;
      else if (!seen.has(buffer)) bytes += buffer.byteLength;
      seen.add(buffer);
    } else if (value instanceof Map || value instanceof Set) {
      bytes += ENTRY_BYTES * value.size;
      value.forEach((item: unknown, key: unknown) => {
        reach(key);
        reach(item);
      });
    } else {
      const fields: unknown[] = Array.isArray(value) ? value : Object.values(value);
      bytes += SLOT_BYTES * fields.length;
      for (const field of fields) reach(field);
    }
  }
  return bytes;
}
