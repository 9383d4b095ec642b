import { decodeTrusted, encode } from '@fastbft/wire';
import type { Body } from '@fastbft/wire';
import type { Address, Mail } from './actor';

export interface Letter {
  readonly to: Address;
  readonly mail: Mail;
}

/** Past this many unheard letters, the node starts again from durable state. */
const MAX_UNHEARD = 200_000;
const RESEND_WINDOW = 512;

/**
 * Carries one node's own mail across the broker, in order and without loss. Both ends are in one
 * process, so hearing a letter is its acknowledgement.
 */
export class LocalLink {
  private readonly unheard = new Map<number, { to: Address; body: Body<'Local'> }>();
  private readonly early = new Map<number, Uint8Array>();
  private sent = 0;
  private delivered = 0;
  private sentAtLastResend = 0;

  /** The session differs at every start, so that the broker cannot replay an older one's mail. */
  constructor(private readonly session: string) {}

  wrap(letter: Letter): Body<'Local'> {
    if (this.sent - this.delivered >= MAX_UNHEARD) {
      throw new Error("the broker is not delivering this node's own mail");
    }
    const body = { session: this.session, sequence: this.sent++ >>> 0, mail: encode(letter) };
    this.unheard.set(body.sequence, { to: letter.to, body });
    return body;
  }

  /** Takes a verified letter of this node's, and returns those that are now in order. */
  unwrap({ session, sequence, mail }: Body<'Local'>): Letter[] {
    if (session !== this.session || !this.unheard.delete(sequence)) return [];
    this.early.set(sequence, mail);
    const letters: Letter[] = [];
    for (let next; (next = this.early.get(this.delivered >>> 0)); this.delivered++) {
      this.early.delete(this.delivered >>> 0);
      letters.push(decodeTrusted(next) as Letter);
    }
    return letters;
  }

  /** The oldest letters that have gone unheard since the last call. */
  overdue(): { to: Address; body: Body<'Local'> }[] {
    const end = Math.min(this.sentAtLastResend, this.delivered + RESEND_WINDOW);
    this.sentAtLastResend = this.sent;
    const letters = [];
    for (let sequence = this.delivered; sequence < end; sequence++) {
      const letter = this.unheard.get(sequence >>> 0);
      if (letter) letters.push(letter);
    }
    return letters;
  }
}
