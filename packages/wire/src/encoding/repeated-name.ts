interface OpenObject {
  /** The text of each member's value, by its name. */
  readonly members: Map<string, string>;
  name?: string;
  valueAt: number;
}

/** Where the string that opens at `start` closes. */
function endOfString(text: string, start: number): number {
  let at = start + 1;
  while (at < text.length && text[at] !== '"') at += text[at] === '\\' ? 2 : 1;
  return at;
}

/**
 * The first name that one object gives twice, with values that are not written alike. `JSON.parse`
 * keeps the last, and another reader may keep the first. `text` must be valid JSON.
 */
export function repeatedName(text: string): string | undefined {
  // Null stands for an array.
  const open: (OpenObject | null)[] = [];
  for (let at = 0; at < text.length; at++) {
    const character = text[at];
    const object = open[open.length - 1];
    if (character === '"') {
      const start = at;
      at = endOfString(text, start);
      if (object) object.name ??= JSON.parse(text.slice(start, at + 1)) as string;
    } else if (character === '{') open.push({ members: new Map(), valueAt: at });
    else if (character === '[') open.push(null);
    else if (character === ':') object!.valueAt = at + 1;
    else if (character === ',' || character === '}' || character === ']') {
      if (object?.name !== undefined) {
        const value = text.slice(object.valueAt, at).trim();
        if ((object.members.get(object.name) ?? value) !== value) return object.name;
        object.members.set(object.name, value);
        object.name = undefined;
      }
      if (character !== ',') open.pop();
    }
  }
  return undefined;
}
