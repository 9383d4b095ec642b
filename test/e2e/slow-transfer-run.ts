// `npm run transfer`: the slow transfer at full size.
import { slowTransfer } from './slow-transfer';

const MB = 1e6;

async function main(): Promise<void> {
  const { seconds, fetchedBytes, checkpoints, peakResidentBytes } = await slowTransfer({
    stateBytes: 200 * MB,
    linkBytesPerSecond: 4 * MB,
    cutMs: 5000,
    timeoutMs: 600_000,
  });
  console.log(
    `A wiped replica took ${seconds.toFixed(0)} s to fetch a state of 200 MB at 4 MB/s, with a cut of 5 s.\n` +
      `It kept ${(fetchedBytes / MB).toFixed(0)} MB while its peers made ${checkpoints} checkpoints, and all agree.\n` +
      `The most that a replica had resident meanwhile was ${(peakResidentBytes / MB).toFixed(0)} MB.`,
  );
}

void main();
