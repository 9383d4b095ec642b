/** A string always becomes a text node, so nothing that a user wrote can become markup. */
export type Child = Node | string | false | null;
type Attributes = Readonly<Record<string, string | number>>;

const present = (children: readonly Child[]): (Node | string)[] =>
  children.filter((child) => child !== false && child !== null);

function fill<Kind extends Element>(
  element: Kind,
  attributes: Attributes,
  children: Child[],
): Kind {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.append(...present(children));
  return element;
}

export const html = (tag: string, attributes: Attributes, ...children: Child[]): HTMLElement =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag: string, attributes: Attributes, ...children: Child[]): SVGElement =>
  fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);

export const byId = (id: string): HTMLElement => document.getElementById(id)!;

/** Replaces a part's content only if it differs, so that a selection or the focus can stay. */
export function show(part: HTMLElement, ...children: Child[]): void {
  const next = fill(part.cloneNode() as HTMLElement, {}, children);
  if (!part.isEqualNode(next)) part.replaceChildren(...next.childNodes);
}

export type Tone = 'blue' | 'green' | 'amber' | 'red' | 'violet' | 'grey';

export const badge = (text: string, tone: Tone): HTMLElement =>
  html('span', { class: `badge ${tone}` }, text);

export const empty = (text: string): HTMLElement => html('p', { class: 'empty' }, text);

export const legend = (items: readonly (readonly [string, Tone])[]): HTMLElement =>
  html(
    'div',
    { class: 'legend' },
    ...items.map(([text, tone]) => html('span', { class: tone }, text)),
  );

export const cell = (content: Child | Child[], kind = ''): HTMLElement =>
  html('td', { class: kind }, ...[content].flat());

export const table = (heading: readonly string[], rows: readonly HTMLElement[]): HTMLElement =>
  html(
    'table',
    {},
    html('thead', {}, html('tr', {}, ...heading.map((text) => html('th', {}, text)))),
    html('tbody', {}, ...rows),
  );
