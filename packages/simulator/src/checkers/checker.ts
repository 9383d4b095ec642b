import type { SubmitError } from '@fastbft/client';
import type { NodeEvent } from '@fastbft/execution';
import type { Cluster, Id } from '@fastbft/wire';
import type { Message } from '../message';
import type { TracedCall } from './witness';

export type Property =
  | 'agreement'
  | 'visibility'
  | 'order'
  | 'determinism'
  | 'external-validity'
  | 'at-most-once'
  | 'linearizability'
  | 'revocation'
  | 'answers'
  | 'watching'
  | 'liveness'
  | 'promises'
  | 'anchors'
  | 'generations'
  | 'prefixes'
  | 'time'
  | 'cost'
  | 'fairness'
  | 'robustness';

/** A run has broken one of the protocol's promises. */
export class Violation extends Error {
  override readonly name = 'Violation';

  constructor(
    readonly property: Property,
    readonly detail: string,
  ) {
    super(`${property}: ${detail}`);
  }
}

/** Watches the correct replicas for one property, and throws a `Violation` if it fails. */
export interface Checker {
  onSend?(replica: number, message: Message): void;
  /** Each start of a replica's actors, the first too, is a `restarted` event. */
  onEvent?(replica: number, event: NodeEvent): void;
  /** A node or a client, correct or not, has taken this for a generation of the cluster. */
  onFollow?(next: Cluster): void;
  /** A correct client has a result from a direct read, or from a watcher. */
  onRead?(client: string, call: TracedCall): void;
  onReadFailed?(client: string, error: SubmitError): void;
  /** Checks what takes the whole run so far to judge. */
  audit?(): void;
}

/** Long enough to tell apart the ids of one run. */
export const shortId = (id: Id): string => `${parseInt(id.slice(0, 8), 16)}-${id.slice(9, 14)}`;

export const showIds = (ids: Iterable<Id>): string => `{${[...ids].sort().map(shortId).join(' ')}}`;
