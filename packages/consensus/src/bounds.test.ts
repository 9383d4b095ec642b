import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DEFAULT_EPOCH_SETTINGS, createCluster, digestOf } from '@fastbft/wire';
import { boundsOf } from './bounds';

const page = readFileSync(join(__dirname, '../../../docs/deciding/cheating.md'), 'utf8');

function megabytes(replicas: number, shrink: number) {
  const { commands, keys, bytes, idempotencySpan } = DEFAULT_EPOCH_SETTINGS;
  const epoch = { commands: commands / shrink, keys: keys / shrink, bytes: bytes / shrink };
  const identity = {
    name: 'test',
    protocol: '5f+1',
    onRefuted: 'union',
    machine: { name: 'kv', version: 1 },
    authority: digestOf('authority'),
    replicas: Array.from({ length: replicas }, (_, id) => digestOf(`${id}`)),
    epoch: { ...epoch, idempotencySpan },
    genesis: null,
  };
  const { memoryBytes, logBytes } = boundsOf(createCluster(identity, 200));
  return [memoryBytes, logBytes].map((each) => 100 * Math.ceil(each / 1e8));
}

test.each([6, 11])('the manual gives the bounds for %i replicas, rounded up', (replicas) => {
  const row = page.split('\n').find((line) => line.startsWith(`| ${replicas} `));
  const figures = row.match(/[\d,]+(?= MB)/g).map((text) => Number(text.replace(',', '')));
  expect(figures).toEqual([...megabytes(replicas, 1), ...megabytes(replicas, 4)]);
});
