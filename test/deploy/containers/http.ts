import assert from 'node:assert/strict';
import { until } from '../../support/processes';

export const TOKEN = 'test-only-token';
export const WAIT_MS = 240_000;

/** The ports are those of `deploy/`, on the loopback of this script's own namespace. */
export const ask = (
  port: number,
  path: string,
  request?: RequestInit,
): Promise<Response | undefined> =>
  fetch(`http://127.0.0.1:${port}${path}`, request).catch(() => undefined);

export const post = (operation: object, token = TOKEN): Promise<Response | undefined> =>
  ask(4270, '/v1/submit', {
    method: 'POST',
    headers: { authorization: `Bearer ${token}`, 'content-type': 'application/json' },
    body: JSON.stringify(operation),
  });

/** Submits through the gateway, once that is ready. */
export async function expectResult(operation: object, result: unknown): Promise<void> {
  await until(async () => (await ask(4270, '/readyz'))?.ok, WAIT_MS);
  assert.deepEqual(await (await post(operation))?.json(), { result });
}
