// The JSON that the server gives the page. The page is compiled apart, so this imports nothing.

export interface ClusterView {
  readonly name: string;
  readonly protocol: string;
  readonly machine: string;
  readonly generation: number;
  readonly n: number;
  readonly f: number;
  readonly deltaMs: number;
}

export type Health =
  | 'healthy'
  | 'wrong clock'
  | 'slow disk'
  | 'behind'
  | 'rejoining'
  | 'diverged'
  | 'cut off'
  | 'down';

export interface ReplicaView {
  readonly id: number;
  readonly health: Health;
  /** Null if it did not answer. */
  readonly figures: {
    readonly stable: number;
    readonly stateHash: string | null;
    /** By how many checkpoints it trails the newest one that f+1 replicas hold. */
    readonly lagEpochs: number;
    readonly unfinished: number;
    readonly cpuShare: number | null;
    readonly memoryBytes: number;
    /** How far its clock is ahead of the others. Null if it cannot tell, as in format 1. */
    readonly clockAheadMs: number | null;
  } | null;
}

/** About one second of the cluster's life. A figure is null if nothing was there to measure. */
export interface Sample {
  readonly timeMs: number;
  readonly operationsPerSecond: number | null;
  readonly fastPerSecond: number | null;
  readonly recoveredPerSecond: number | null;
  readonly directReadsPerSecond: number | null;
  readonly orderedReadsPerSecond: number | null;
  readonly medianMs: number | null;
  readonly slowestMs: number | null;
}

export type Outcome = 'pending' | 'fast' | 'recovered' | 'answered' | 'noop' | 'void' | 'refused';

export interface InstanceSummary {
  readonly id: string;
  readonly timeMs: number;
  readonly client: string;
  /** The first few. */
  readonly keys: readonly string[];
  readonly keyCount: number;
  readonly outcome: Outcome;
  /** How many of its operations failed, by the replies that a client would accept. */
  readonly failed: number;
  /** From the request to the (f+1)th reply, as both passed the broker. */
  readonly latencyMs: number | null;
}

export interface TimelineEntry {
  /** Since the request. */
  readonly offsetMs: number;
  readonly type: string;
  readonly from: string;
  readonly to: string;
  readonly view: number;
  readonly summary: string;
}

export interface GraphNode {
  readonly id: string;
  /** How many dependencies lie between the instance and this one, counting this one. */
  readonly depth: number;
  readonly outcome: Outcome | null;
}

export interface GraphEdge {
  readonly from: string;
  readonly to: string;
  readonly kind: 'anchor' | 'mark' | 'explicit' | 'waiting';
}

export interface Graph {
  readonly nodes: readonly GraphNode[];
  readonly edges: readonly GraphEdge[];
  /** Dependencies that were left out for lack of room. */
  readonly omitted: number;
}

/** The keys and prefixes of a command. */
export interface Touches {
  readonly writes: readonly string[];
  readonly adds: readonly string[];
  readonly owns: readonly string[];
  readonly reads: readonly string[];
  readonly lists: readonly string[];
  /** The narrowest listable prefixes of what it changes. It conflicts there only with a list or an owner. */
  readonly writesUnder: readonly string[];
}

export interface InstanceView extends Touches {
  readonly id: string;
  /** What became of it, in a sentence. */
  readonly verdict: string;
  /** How its operations fared, without the machine's messages, which may quote values. */
  readonly result: string | null;
  readonly hasFailed: boolean;
  readonly client: string | null;
  /** Its `context.now`, if it has a timed operation. */
  readonly time: string | null;
  /** Empty unless the monitor sampled this instance. */
  readonly timeline: readonly TimelineEntry[];
  readonly graph: Graph;
  readonly replicas: readonly { id: number; phase: string; vote: string }[];
}

/** An event, with all the replicas that have reported it. */
export interface NoticeView {
  readonly timeMs: number;
  readonly replicas: readonly number[];
  readonly kind: string;
  readonly instance: string | null;
  readonly summary: string;
}

/** Two contradictory messages, whose signatures the monitor has checked itself. */
export interface EvidenceView {
  readonly replica: number;
  /** The one in which they were signed. Their signer may have left since. */
  readonly generation: number;
  readonly instance: string;
  readonly type: string;
  readonly view: number;
  readonly statements: readonly [string, string];
}

export interface Overview {
  readonly cluster: ClusterView;
  readonly timeMs: number;
  /** Whether the monitor has a broker. Without one it can tell nothing about the replicas. */
  readonly connected: boolean;
  readonly replicas: readonly ReplicaView[];
  readonly samples: readonly Sample[];
  readonly instances: readonly InstanceSummary[];
  readonly notices: readonly NoticeView[];
  readonly evidence: readonly EvidenceView[];
}
