import { Verifier, asBuffer } from '@fastbft/wire';
import type { DropReason, MessageType, Received, Verified } from '@fastbft/wire';

/** V8 hashes a long string by its length alone, so long envelopes are found by their ends. */
const LONGEST_KEY_BYTES = 8192;
const END_BYTES = 512;

/**
 * The production verifier, shared by all the nodes of a run. Its answer depends on the bytes
 * alone, so it works each one out once and not once for every receiver.
 */
export class SharedVerifier extends Verifier {
  private readonly answers = new Map<string, Verified | DropReason>();
  private readonly longEnvelopes = new Map<string, Buffer[]>();

  override open<Type extends MessageType>(received: Received<Type>): Verified<Type> | DropReason {
    const key = this.nameOf(received.bytes);
    let answer = this.answers.get(key);
    if (!answer) {
      answer = super.open<MessageType>({ ...received, opened: undefined });
      this.answers.set(key, answer);
    }
    // A node takes its own message on trust, which is sound only if its peers would accept it too.
    if (received.opened && typeof answer === 'string') {
      throw new Error(`${received.from} signed a ${received.type} that is ${answer}`);
    }
    return (received.opened ?? answer) as Verified<Type> | DropReason;
  }

  override openNested<Type extends MessageType>(
    bytes: Uint8Array,
    ...types: Type[]
  ): Verified<Type> | undefined {
    const answer = this.answers.get(this.nameOf(asBuffer(bytes)));
    const isKnown = typeof answer === 'object' && types.includes(answer.type as Type);
    return isKnown ? (answer as Verified<Type>) : super.openNested(bytes, ...types);
  }

  /** Equal for equal bytes, and only for those. */
  private nameOf(bytes: Buffer): string {
    if (bytes.length <= LONGEST_KEY_BYTES) return bytes.toString('latin1');
    const ends =
      bytes.toString('latin1', 0, END_BYTES) + bytes.toString('latin1', bytes.length - END_BYTES);
    const alike = this.longEnvelopes.get(ends) ?? [];
    this.longEnvelopes.set(ends, alike);
    const at = alike.findIndex((other) => other.equals(bytes));
    return `\u0100${at >= 0 ? at : alike.push(bytes) - 1} ${ends}`;
  }
}
