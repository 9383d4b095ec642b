import { defineMachine, kv } from '@fastbft/machine';
import { DEFAULT_EPOCH_SETTINGS } from '@fastbft/wire';
import { z } from 'zod';
import { z as z3 } from 'zod-3';
import { z as z41 } from 'zod-4.1';
import { openApiDocument } from './openapi';

const cluster = { epoch: DEFAULT_EPOCH_SETTINGS, deltaMs: 200 };
const documentOf = (operation) =>
  openApiDocument(defineMachine({ ...kv, operation }), false, cluster);

test.each([
  ['its own zod', z],
  ['zod 4.1', z41],
])('every reference of a recursive schema leads to a component, with %s', (_, z) => {
  const tree = z.object({ leaves: z.array(z.lazy(() => tree)) });
  const named = z.object({ next: z.lazy(() => named).optional() }).meta({ id: 'Problem' });
  const odd = z.object({ odd: z.lazy(() => odd).optional() }).meta({ id: 'a/b c' });
  const operation = z.object({ tree, named, odd, again: z.lazy(() => operation).optional() });
  const document = documentOf(operation);
  const { schemas } = document.components;
  const text = JSON.stringify(document);
  const known = Object.keys(schemas).map((name) => `#/components/schemas/${name}`);
  for (const [, target] of text.matchAll(/"\$ref":"([^"]*)"/g)) expect(known).toContain(target);
  for (const name of Object.keys(schemas)) expect(name).toMatch(/^[\w.-]+$/);
  expect(text).not.toMatch(/"\$(defs|id|schema)"/);
  expect(schemas.Problem.required).toContain('status');
  const { $ref } = schemas.Operation.properties.named;
  expect(schemas[$ref.split('/').at(-1)].properties.next).toEqual({ $ref });
});

test('a zod 3 schema is said to have no JSON Schema', () => {
  expect(documentOf(z3.string()).components.schemas.Operation.description).toMatch(/zod 4/);
});

test("an older cluster's document gives its own time for an idempotency key", () => {
  expect(JSON.stringify(documentOf(z.string()))).toContain('at least 11 minutes');
});

test('a bigint is described as it is written in JSON', () => {
  const { amount } = documentOf(z.object({ amount: z.bigint() })).components.schemas.Operation
    .properties;
  expect(amount).toMatchObject({ type: 'object', required: ['$bigint'] });
});
