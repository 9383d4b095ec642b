import { generationOf, toBase64 } from '@fastbft/wire';
import type { Verified } from '@fastbft/wire';
import type { Attempt } from './flight';

/** Proof that a client's operation had a result. It is plain JSON, and every field is checked. */
export interface Receipt {
  readonly version: 1;
  readonly kind: 'receipt';
  /** The generation of the cluster that signed it. Left out for generation 0. */
  readonly generation?: number;
  /** What the command's id is a hash of, which ties the replies to the operation. */
  readonly request: {
    readonly client: string;
    readonly role: 'client' | 'admin';
    readonly attempt: number;
    readonly content: string;
    /** Present if the operation declared `time`: its `context.now`. */
    readonly time?: number;
  };
  /** f+1 signed envelopes, in base64url. */
  readonly replies: readonly string[];
}

export function createReceipt(
  { request, cluster }: Attempt,
  replies: Verified<'Reply'>[],
): Receipt {
  const { credential, attempt, content, time } = request.body;
  const { name: client, role } = credential;
  const generation = generationOf(cluster);
  return {
    version: 1,
    kind: 'receipt',
    ...(generation > 0 && { generation }),
    request: {
      client,
      role,
      attempt,
      content: toBase64(content),
      ...(time !== undefined && { time }),
    },
    replies: replies.map(({ bytes }) => toBase64(bytes)),
  };
}
