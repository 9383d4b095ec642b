import { Verifier, asBuffer } from '@fastbft/wire';
import type { DropReason, MessageType, Received, Verified } from '@fastbft/wire';

/**
 * The production verifier, shared by all the nodes of a run. Its answer depends on the bytes
 * alone, so it works each one out once and not once for every receiver.
 */
export class SharedVerifier extends Verifier {
  private readonly answers = new Map<string, Verified | DropReason>();

  override open<Type extends MessageType>(received: Received<Type>): Verified<Type> | DropReason {
    const key = received.bytes.toString('latin1');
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
    const answer = this.answers.get(asBuffer(bytes).toString('latin1'));
    const isKnown = typeof answer === 'object' && types.includes(answer.type as Type);
    return isKnown ? (answer as Verified<Type>) : super.openNested(bytes, ...types);
  }
}
