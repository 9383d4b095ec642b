import { checkReceipt, parseReceipt } from '@fastbft/client';
import type { VerifiedReceipt } from '@fastbft/client';
import { clustersBeforeUpgrade, readCluster } from '@fastbft/files';
import { warnOfUnknownOptions } from '@fastbft/wire';

/** Checks a receipt offline, with only the folder's cluster.json. Throws unless it holds. */
export function verifyReceipt(
  receipt: unknown,
  options: { readonly dir?: string } = {},
): VerifiedReceipt {
  warnOfUnknownOptions('verifyReceipt', options, ['dir']);
  const parsed = parseReceipt(receipt);
  const folder = readCluster(options.dir);
  return checkReceipt(parsed, folder.cluster, clustersBeforeUpgrade(folder));
}
