import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { clusterFileSchema } from './cluster-file';

/** The page describes each of these in one row. */
const WHOLE = ['chain', 'earlier', 'authorities'];

function fieldsOf(schema, path = ''): string[] {
  const { properties, items } = schema.anyOf?.[0] ?? schema;
  if (WHOLE.includes(path)) return [path];
  if (items?.properties) return fieldsOf(items, `${path}[]`);
  if (!properties) return [path];
  return Object.entries(properties).flatMap(([name, part]) =>
    fieldsOf(part, path ? `${path}.${name}` : name),
  );
}

test('the manual has a row for each field of cluster.json, and for nothing else', () => {
  const page = readFileSync(join(__dirname, '../../../docs/operating/cluster-file.md'), 'utf8');
  const named = page.match(/^\| `[^|]*/gm)!.flatMap((cell) => cell.match(/[\w.[\]]+/g));
  const fields = fieldsOf(z.toJSONSchema(clusterFileSchema, { io: 'input' }));
  expect(fields).toContain('machine.listable.depth');
  expect(named.sort()).toEqual(fields.sort());
});
