import type { NodeEvent } from '@fastbft/execution';
import { toBase64 } from '@fastbft/wire';
import type { Message } from '../message';
import { Violation, shortId } from './checker';
import type { Checker } from './checker';

/** Correct replicas give each command the same results, and each tag the same checkpoint. */
export class Determinism implements Checker {
  private readonly first = new Map<string, { replica: number; text: string }>();

  onSend(replica: number, message: Message): void {
    if (message.is('Checkpoint')) {
      this.compare(`checkpoint ${message.body.epoch}`, replica, JSON.stringify(message.body));
    } else if (message.is('Reply')) {
      const results = toBase64(message.body.results);
      this.compare(`the results of ${shortId(message.instance!)}`, replica, results);
    }
  }

  onEvent(replica: number, event: NodeEvent): void {
    if (event.type === 'executed') {
      this.compare(`the results of ${shortId(event.id)}`, replica, toBase64(event.results));
    } else if (event.type === 'diverged') {
      throw new Violation('determinism', `r${replica} says it diverged at ${event.epoch}`);
    }
  }

  private compare(what: string, replica: number, text: string): void {
    const first = this.first.get(what);
    if (!first) this.first.set(what, { replica, text });
    else if (first.text !== text) {
      throw new Violation('determinism', `r${first.replica} and r${replica} differ on ${what}`);
    }
  }
}
