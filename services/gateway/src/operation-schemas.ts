import type { AnyMachine } from '@fastbft/machine';
import { z } from 'zod';

const ROOT = 'Operation';

const BIGINT = {
  type: 'object',
  required: ['$bigint'],
  properties: { $bigint: { type: 'string', pattern: '^-?[0-9]+$' } },
  additionalProperties: false,
};

const pathOf = (name: string): string => `#/components/schemas/${name}`;
export const reference = (name: string): object => ({ $ref: pathOf(name) });

/** OpenAPI allows few characters in a component's name. */
function freeName(wanted: string, taken: readonly string[]): string {
  let name = wanted.replace(/^__schema/, `${ROOT}Part`).replace(/[^\w.-]/g, '_');
  while (taken.includes(name)) name += '_';
  return name;
}

/**
 * The machine's operation as OpenAPI components. Generators follow a reference only from the
 * document's root, so each part that zod defines apart becomes a component of its own.
 */
export function operationSchemas(
  { operation }: AnyMachine,
  reserved: readonly string[],
): Record<string, object> {
  let whole;
  try {
    whole = z.toJSONSchema(operation, {
      io: 'input',
      unrepresentable: 'any',
      override({ zodSchema: { _zod }, jsonSchema }) {
        // One that coerces takes a number or a text as well.
        if (_zod.def.type === 'bigint' && !_zod.def.coerce) Object.assign(jsonSchema, BIGINT);
      },
    });
  } catch {
    return { [ROOT]: { description: "The machine's schema is not one that zod 4 can describe." } };
  }
  const { $defs = {}, ...root } = whole;
  const schemas = new Map<string, object>([[ROOT, root]]);
  const paths = new Map<unknown, string>([['#', pathOf(ROOT)]]);
  for (const [id, schema] of Object.entries($defs)) {
    const name = freeName(id, [...reserved, ...schemas.keys()]);
    schemas.set(name, schema);
    const escaped = id.replaceAll('~', '~0').replaceAll('/', '~1');
    for (const form of [id, escaped, encodeURIComponent(escaped)]) {
      paths.set(`#/$defs/${form}`, pathOf(name));
    }
  }
  const relink = (key: string, value: unknown): unknown =>
    key === '$ref' ? (paths.get(value) ?? value) : value;
  const bare = { $schema: undefined, $id: undefined, id: undefined };
  const entries = [...schemas].map(([name, schema]) => [name, { ...schema, ...bare }]);
  return JSON.parse(JSON.stringify(Object.fromEntries(entries), relink)) as Record<string, object>;
}
