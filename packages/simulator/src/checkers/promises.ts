import { closeId, sameBytes, tagOf } from '@fastbft/wire';
import type { Id, MessageType } from '@fastbft/wire';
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

/** A correct replica never contradicts what it has signed, even after a crash or a lost disk. */
export class Promises implements Checker {
  private readonly said = new Map<string, Uint8Array>();
  private readonly refused = new Set<string>();
  private readonly lists = new Map<string, readonly Id[]>();

  onSend(replica: number, message: Message): void {
    const id = message.instance!;
    if (message.type === 'Refusal') this.refused.add(`${replica} ${id}`);
    if (message.is('Status') && id === closeId(tagOf(id))) {
      this.lists.set(`${replica} ${tagOf(id)}`, message.body.fastVote.explicit);
    }
    if (!SAID_ONCE.has(message.type)) return;
    const key = `${replica} ${message.type} ${id} ${message.view}`;
    const body = message.envelope!.encodedBody;
    if (!sameBytes(this.said.get(key) ?? body, body)) {
      const what = `${message.type} on ${shortId(id)} in view ${message.view}`;
      throw new Violation('promises', `r${replica} signs a second, different ${what}`);
    }
    this.said.set(key, body);
  }

  audit(): void {
    for (const [key, list] of this.lists) {
      const replica = parseInt(key);
      const id = list.find((listed) => this.refused.has(`${replica} ${listed}`));
      if (id) throw new Violation('promises', `r${replica} refuses ${shortId(id)} and lists it`);
    }
  }
}
