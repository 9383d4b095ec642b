import type { StateReader, StateWrite } from '@fastbft/actors';
import { ConfigurationError, encodeHandover, generationOf } from '@fastbft/wire';
import { lineageOf, openHandover } from '@fastbft/wire';
import type { Cluster, Verifier } from '@fastbft/wire';
import { readUnlessDamaged } from '../state';

const keyOf = (generation: number): string => `handover/${generation}`;

/** G5: this one write takes a node into the generation. It deletes nothing, so it can be repeated. */
export const handoverWrite = (cluster: Cluster): StateWrite => [
  keyOf(generationOf(cluster)),
  encodeHandover(cluster),
];

/** The generation that a store has entered, which may be before or after the verifier's. */
export function storedGeneration(reader: StateReader, given: Verifier): Verifier {
  const known = lineageOf(given.cluster);
  let cluster = known[0]!;
  for (let number = 1, bytes; (bytes = readUnlessDamaged(reader, keyOf(number))); number++) {
    const next = known[number] ?? openHandover(bytes, given.of(cluster));
    if (typeof next === 'string') {
      const advice = next === 'newer-version' ? 'upgrade fastbft' : "it is not this cluster's";
      throw new ConfigurationError(`the stored generation ${number} cannot be read: ${advice}`);
    }
    cluster = next;
  }
  return given.of(cluster);
}
