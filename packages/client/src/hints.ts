import type { Outbox } from '@fastbft/actors';
import type { Id, Received, ReplicaId, Verifier } from '@fastbft/wire';
import type { Hinted } from './submission';

export interface HintedMail {
  readonly type: 'hinted';
  readonly watchers: readonly Hinted[];
}

interface Interest {
  readonly watcher: Hinted;
  readonly id: Id;
  readonly position: number;
  readonly hinters: Set<ReplicaId>;
}

/**
 * The hints about each watcher's latest read. It takes f+1 to wake a watcher, so liars cannot make
 * it read, and at least so many of the replicas that it asked are correct.
 */
export class Hints {
  private readonly byWatcher = new Map<Hinted, Interest>();
  /** By read, and then by position. */
  private readonly byRead = new Map<Id, Map<number, Interest>>();

  constructor(private readonly out: Outbox<{ watchers: HintedMail }>) {}

  expect(watcher: Hinted, id: Id, position: number): void {
    this.forget(watcher);
    const interest = { watcher, id, position, hinters: new Set<ReplicaId>() };
    this.byWatcher.set(watcher, interest);
    this.byRead.set(
      id,
      (this.byRead.get(id) ?? new Map<number, Interest>()).set(position, interest),
    );
  }

  forget(watcher: Hinted): void {
    const interest = this.byWatcher.get(watcher);
    if (!interest) return;
    this.byWatcher.delete(watcher);
    const ofRead = this.byRead.get(interest.id)!;
    if (ofRead.delete(interest.position) && ofRead.size === 0) this.byRead.delete(interest.id);
  }

  hear(envelope: Received<'Hint'>, verifier: Verifier): void {
    const ofRead = this.byRead.get(envelope.instance!);
    if (!ofRead) return;
    const message = verifier.open(envelope);
    if (typeof message === 'string') return this.out.drop(message, envelope.from);
    const watchers: Hinted[] = [];
    for (const position of message.body.positions) {
      const interest = ofRead.get(position);
      if (!interest || interest.hinters.add(message.replica).size <= verifier.cluster.f) continue;
      this.forget(interest.watcher);
      watchers.push(interest.watcher);
    }
    if (watchers.length > 0) this.out.tell('watchers', { type: 'hinted', watchers });
  }
}
