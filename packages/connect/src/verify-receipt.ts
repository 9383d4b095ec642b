import { checkReceipt, parseReceipt } from '@fastbft/client';
import type { VerifiedReceipt } from '@fastbft/client';
import { readCluster } from '@fastbft/files';

/** Checks a receipt offline, with only the folder's cluster.json. Throws unless it holds. */
export function verifyReceipt(
  receipt: unknown,
  { dir }: { readonly dir?: string } = {},
): VerifiedReceipt {
  return checkReceipt(parseReceipt(receipt), readCluster(dir).cluster);
}
