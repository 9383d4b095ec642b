import { crc32 } from 'node:zlib';
import { asBuffer, encodeValue } from '@fastbft/wire';
import type { CommandResult } from './command';
import { ENGINE_ERROR } from './faults';
import { decodeOutcomes, encodeFailure } from './outcome';

/** The engine's own errors count only by their type, since a newer Node may reword them. */
function withoutEngineWords(results: Uint8Array): Uint8Array {
  const outcomes = asBuffer(results).includes('Error: ') && decodeOutcomes(results);
  if (!outcomes) return results;
  return Buffer.concat(
    outcomes.map((outcome) => {
      if (outcome.ok) return Buffer.concat([encodeValue(true), encodeValue(outcome.value)]);
      if (outcome.rejection) return encodeFailure(outcome);
      return encodeValue([
        outcome.code,
        ENGINE_ERROR.exec(outcome.message)?.[0] ?? outcome.message,
      ]);
    }),
  );
}

/** Tells two runs of one command apart, by results and writes. It guards against mistakes, not attacks. */
export function checksumOfRun({ results, writes, adds }: CommandResult): number {
  let checksum = crc32(withoutEngineWords(results));
  for (const [key, value] of writes) {
    checksum = crc32(`${key.length} ${value?.length ?? -1} ${key}`, checksum);
    if (value) checksum = crc32(value, checksum);
  }
  for (const [key, amount] of adds) checksum = crc32(`${key.length} +${amount} ${key}`, checksum);
  return checksum;
}
