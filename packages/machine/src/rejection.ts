import { shareAcrossCopies } from '@fastbft/wire';
import type { Value } from '@fastbft/wire';

/**
 * A refusal that callers can act on. When `apply` throws one, `submit` rejects with an error whose
 * `rejection` is `{ code, details }`.
 */
export class Rejection extends Error {
  override readonly name = 'Rejection';

  constructor(
    readonly code: string,
    readonly details: Value = null,
  ) {
    super(code);
  }
}

shareAcrossCopies(Rejection, 'Rejection');
