import type { Decision, Dependencies, Id, ReplicaId, Tag, View } from '@fastbft/wire';

/** A replica's account of itself, for operators. It is plain JSON. */
export interface ReplicaDescription {
  readonly open: Tag;
  readonly stable: Tag;
  /** It lost its votes and abstains in some live tag, so it still counts as one of the f. */
  readonly muted: boolean;
  readonly unfinished: number;
  readonly held: number;
  /** Peers that have sent no heartbeat of late. */
  readonly silent: readonly ReplicaId[];
  /** Peers that have lately fallen silent and come back, without a restart. */
  readonly halting: readonly ReplicaId[];
  /** How many tags its peers have opened that it has not, and so cannot vote in. */
  readonly behind: number;
  /** How far each peer's clock was ahead of this one's when it last said, less the message's delay. */
  readonly clocks: readonly { readonly replica: ReplicaId; readonly aheadMs: number }[];
}

/** One replica's account of one instance. It is plain JSON. */
export interface InstanceDescription {
  readonly id: Id;
  readonly phase: 'refused' | 'voting' | 'recovering' | 'committed' | 'ordered' | 'noop' | 'void';
  readonly client: string | null;
  readonly reads: readonly string[];
  readonly writes: readonly string[];
  readonly adds: readonly string[];
  /** Its `context.now`, if it has a timed operation. */
  readonly time: number | null;
  readonly view: View;
  readonly fastVotes: readonly { replica: ReplicaId; value: Dependencies }[];
  readonly votes: readonly { replica: ReplicaId; view: View; value: Decision }[];
  /** The view of the certificate, 0 for the fast path, and the value. */
  readonly decided: { readonly view: View; readonly value: Decision } | null;
  /** Unfinished instances that this one's recovery or execution waits for. */
  readonly waitingFor: readonly Id[];
}
