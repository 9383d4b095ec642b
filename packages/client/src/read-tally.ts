import { sameBytes } from '@fastbft/wire';
import type { ReplicaId } from '@fastbft/wire';

/** The replicas that have given one answer. */
export interface Agreement {
  readonly seen: string;
  readonly outcome: Uint8Array;
  readonly replicas: ReplicaId[];
}

/** Q4: what the replicas have said of one operation of a direct read. Each one's first word counts. */
export class ReadTally {
  private readonly heard: ReplicaId[] = [];
  private readonly agreements: Agreement[] = [];
  private readonly needed: number;

  constructor(f: number) {
    this.needed = 2 * f + 1;
  }

  /** Whether everybody who has spoken has said the same. */
  get isUnanimous(): boolean {
    return this.heard.length === (this.agreements[0]?.replicas.length ?? 0);
  }

  /** Returns the answer once it is proven. */
  add(replica: ReplicaId, seen: string, outcome: Uint8Array): Agreement | undefined {
    if (this.heard.includes(replica)) return undefined;
    this.heard.push(replica);
    let agreement = this.agreements.find(
      (one) => one.seen === seen && sameBytes(one.outcome, outcome),
    );
    if (!agreement) this.agreements.push((agreement = { seen, outcome, replicas: [] }));
    return agreement.replicas.push(replica) >= this.needed ? agreement : undefined;
  }

  decline(replica: ReplicaId): void {
    if (!this.heard.includes(replica)) this.heard.push(replica);
  }

  /** Whether an answer may yet be proven, when so many have been asked. */
  isPossible(asked: number): boolean {
    const best = Math.max(0, ...this.agreements.map(({ replicas }) => replicas.length));
    return best + asked - this.heard.length >= this.needed;
  }
}
