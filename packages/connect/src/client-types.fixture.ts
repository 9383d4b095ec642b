// Never run: `npm run typecheck` fails if operations or results lose their types.
import { isSubmitError } from '@fastbft/client';
import { defineMachine, kv } from '@fastbft/machine';
import type { Value } from '@fastbft/wire';
import { z } from 'zod';
import { connect } from './connect';

export async function kvResults(): Promise<[null, boolean, boolean]> {
  const client = await connect({ machine: kv });
  // @ts-expect-error a put needs a value
  await client.submit({ op: 'put', key: 'a' });
  // @ts-expect-error a delete gives a boolean
  (await client.submit({ op: 'delete', key: 'a' })) satisfies null;
  return [
    await client.submit({ op: 'put', key: 'a', value: { nested: [1n] } }),
    await client.submit({ op: 'delete', key: 'a' }, { timeoutMs: 1 }),
    (await client.submit({ op: 'cas', key: 'a', expect: null, value: 1 }, { receipt: true }))
      .result,
  ];
}

export async function kvPage(): Promise<[string, Value] | undefined> {
  const client = await connect({ machine: kv });
  (await client.submit({ op: 'add', key: 'a', amount: 1n })) satisfies null;
  // @ts-expect-error an amount is an integer
  await client.submit({ op: 'add', key: 'a', amount: '1' });
  const page = await client.submit({ op: 'list', prefix: '', after: null });
  // @ts-expect-error a key is a string
  page satisfies [number, Value][];
  return page[0];
}

export function rejectionOf(error: unknown): { code: string; details: Value } | undefined {
  if (!isSubmitError(error)) return undefined;
  // @ts-expect-error only an operation that failed can have one
  void error.rejection;
  return error.code === 'FAILED' ? error.rejection : undefined;
}

export async function ownResult(): Promise<number> {
  const machine = defineMachine({
    name: 'length',
    version: 1,
    operation: z.object({ text: z.string() }),
    keys: () => ({ reads: [] }),
    apply: ({ text }) => text.length,
  });
  const client = await connect({ machine });
  // @ts-expect-error the text is a string
  await client.submit({ text: 1 });
  return client.submit({ text: 'a' });
}
