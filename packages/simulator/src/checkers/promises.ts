import { isDeepStrictEqual } from 'node:util';
import { asView, isCloseId, sameBytes } from '@fastbft/wire';
import type { Body, Id, MessageType } from '@fastbft/wire';
import type { Message } from '../message';
import { Violation, shortId } from './checker';
import type { Checker } from './checker';

const SAID_ONCE: ReadonlySet<MessageType> = new Set([
  'FastVote',
  'Status',
  'Validate',
  'Propose',
  'Vote',
]);

/** A replica sends these only in a view that it has entered. */
const SAID_IN_VIEW: ReadonlySet<MessageType> = new Set([
  'Status',
  'ValidateOk',
  'Vote',
  'ViewChange',
  'NewView',
]);

/** A correct replica never contradicts what it has signed, even after a crash or a lost disk. */
export class Promises implements Checker {
  private readonly said = new Map<string, Uint8Array>();
  // The rest are by replica and instance.
  private readonly stances = new Map<string, 'refuses' | 'lists'>();
  private readonly views = new Map<string, number>();
  private readonly lastVotes = new Map<string, NonNullable<Body<'Status'>['vote']>>();

  onSend(replica: number, message: Message): void {
    const { type, instance } = message;
    if (type === 'Refusal') this.takeStance(replica, instance!, 'refuses');
    if (SAID_ONCE.has(type) && !this.isNew(replica, message)) return;
    if (!SAID_IN_VIEW.has(type)) return;
    const key = `${replica} ${instance}`;
    const entered = Math.max(this.views.get(key) ?? 0, message.view);
    this.views.set(key, entered);
    if (message.is('Status')) this.checkStatus(replica, message);
    else if (message.is('Vote')) {
      if (message.view < entered) throw broken(replica, message, `after entering view ${entered}`);
      this.lastVotes.set(key, { view: asView(message.view), value: message.body.value });
    }
  }

  /** Returns false for a repeat, which must be exact. */
  private isNew(replica: number, message: Message): boolean {
    const key = `${replica} ${message.type} ${message.instance} ${message.view}`;
    const body = message.envelope!.encodedBody;
    const earlier = this.said.get(key);
    if (!earlier) this.said.set(key, body);
    else if (!sameBytes(earlier, body)) throw broken(replica, message, 'unlike its first');
    return !earlier;
  }

  private checkStatus(replica: number, status: Message<'Status'>): void {
    const { fastVote, vote } = status.body;
    if (isCloseId(status.instance!)) {
      for (const id of fastVote.explicit) this.takeStance(replica, id, 'lists');
    }
    const last = this.lastVotes.get(`${replica} ${status.instance}`);
    // A later vote may have been logged, and lost in a crash before it was sent.
    if (!last || (vote && vote.view > last.view) || isDeepStrictEqual(vote, last)) return;
    throw broken(replica, status, `that leaves out its vote of view ${last.view}`);
  }

  private takeStance(replica: number, id: Id, stance: 'refuses' | 'lists'): void {
    const key = `${replica} ${id}`;
    if ((this.stances.get(key) ?? stance) !== stance) {
      throw new Violation('promises', `r${replica} refuses ${shortId(id)} and lists it`);
    }
    this.stances.set(key, stance);
  }
}

function broken(replica: number, { type, instance, view }: Message, how: string): Violation {
  const what = `${type} on ${shortId(instance!)} in view ${view}`;
  return new Violation('promises', `r${replica} signs a ${what} ${how}`);
}
