import type { Format } from '@fastbft/wire';
import type { Context, OperationContext } from './machine';
import { failure } from './outcome';
import type { Entry } from './payload';
import type { Scope } from './scope';

/** What is known of the command, or the worker's call, that operations come in. */
export interface Circumstances {
  readonly sender: Context;
  readonly format: Format;
  /** The command's id, where that is known. It only serves to report a hang. */
  readonly command?: string;
  /** Present if any of the operations declares `time`. */
  readonly time?: number | undefined;
  readonly idOf: (entry: Entry) => string;
}

const UNTIMED = failure(
  'undeclared-key',
  'the operation used context.now without declaring "time: true"',
);

/** The one context that serves a command's operations in turn. */
export class Occasion {
  readonly context: OperationContext;
  /** That of the latest operation. */
  scope: Scope | undefined;

  constructor(readonly circumstances: Circumstances) {
    const { sender, format, time, idOf } = circumstances;
    const running = (): Scope => {
      this.scope!.checkNotOver();
      return this.scope!;
    };
    // In format 1 a machine must see what it sees on a replica of any release. In format 2 the two
    // are not enumerable, so that a copy of the context is what it always was.
    const context = { ...sender };
    if (format > 1) {
      Object.defineProperties(context, {
        now: { get: () => (running().entry.time ? time : running().fail(UNTIMED)) },
        id: { get: () => idOf(running().entry) },
      });
    }
    this.context = Object.freeze(context) as OperationContext;
  }
}
