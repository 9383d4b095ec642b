import { openHandover } from '@fastbft/wire';
import type { DropReason, Verifier } from '@fastbft/wire';

/** G7: follows a cluster from one generation to the next. Several clients may share one. */
export class Trail {
  private readonly watchers = new Set<(verifier: Verifier) => void>();

  constructor(
    /** For the newest generation that is known. */
    public verifier: Verifier,
  ) {}

  /** Takes anybody's bytes from a handover's subject. Each replica sends one, so most are stale. */
  hear(bytes: Uint8Array): DropReason | undefined {
    // A copy, since the certificate is kept.
    const next = openHandover(Uint8Array.from(bytes), this.verifier);
    if (typeof next === 'string') return next === 'stale' ? undefined : next;
    this.verifier = this.verifier.of(next);
    for (const watcher of this.watchers) watcher(this.verifier);
    return undefined;
  }

  /** Returns a way to stop watching. */
  watch(watcher: (verifier: Verifier) => void): () => void {
    this.watchers.add(watcher);
    return () => void this.watchers.delete(watcher);
  }
}
