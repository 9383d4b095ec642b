import type { Submission } from './submission';

/** Watches each signal with one listener, however many operations share it. */
export class Aborts {
  private readonly watched = new Map<AbortSignal, { all: Set<Submission>; listener: () => void }>();

  constructor(private readonly abort: (submission: Submission) => void) {}

  watch(signal: AbortSignal, submission: Submission): void {
    const known = this.watched.get(signal);
    if (known) return void known.all.add(submission);
    const all = new Set([submission]);
    const listener = (): void => all.forEach((each) => this.abort(each));
    this.watched.set(signal, { all, listener });
    signal.addEventListener('abort', listener);
  }

  forget(signal: AbortSignal, submission: Submission): void {
    const known = this.watched.get(signal);
    if (!known?.all.delete(submission) || known.all.size > 0) return;
    this.watched.delete(signal);
    signal.removeEventListener('abort', known.listener);
  }
}
