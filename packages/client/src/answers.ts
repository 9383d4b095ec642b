import { provenDead, sameBytes } from '@fastbft/wire';
import type { DropReason, Party, Received, Verified, Verifier } from '@fastbft/wire';

export const ANSWER_TYPES = ['Reply', 'Refusal', 'Void', 'Forgotten', 'Commit'] as const;
export type AnswerType = (typeof ANSWER_TYPES)[number];
type Reply = Verified<'Reply'>;

/** What the answers to one attempt prove. */
export type Verdict =
  | { readonly type: 'executed'; readonly replies: Reply[]; readonly dissenting: Reply[] }
  | {
      readonly type: 'dead';
      readonly cause: 'noop' | 'void' | 'refused' | 'time';
      readonly proof: readonly Uint8Array[];
    }
  | { readonly type: 'forgotten' }
  | { readonly type: 'diverged'; readonly replies: Reply[] };

/** Gathers the replicas' answers to one attempt, at most one of each type from each. */
export class Answers {
  private readonly kept: Verified<AnswerType>[] = [];

  constructor(private readonly verifier: Verifier) {}

  /** How many replicas have answered at all. */
  get senders(): number {
    return new Set(this.kept.map(({ from }) => from)).size;
  }

  /** The caller stops at a verdict, so the answers that come after it are never verified. */
  add(envelope: Received<AnswerType>): Verdict | DropReason | undefined {
    if (this.has(envelope.type, envelope.from)) return undefined;
    const message = this.verifier.open(envelope);
    if (typeof message === 'string') return message;
    this.kept.push(message);
    const { f } = this.verifier.cluster;
    switch (message.type) {
      case 'Reply':
        return this.judgeReplies(message);
      case 'Commit':
        if (provenDead(message.body.votes, this.verifier) !== message.instance) return 'invalid';
        return { type: 'dead', cause: 'noop', proof: message.body.votes };
      case 'Void':
        return this.deadIf('Void', f + 1, 'void');
      case 'Refusal': {
        const forTime = this.all('Refusal').filter(({ body }) => body.reason === 'time');
        return this.deadIf('Refusal', 4 * f + 1, forTime.length > f ? 'time' : 'refused');
      }
      case 'Forgotten':
        return this.all('Forgotten').length > f ? { type: 'forgotten' } : undefined;
    }
  }

  private judgeReplies(newest: Reply): Verdict | undefined {
    const { f } = this.verifier.cluster;
    const all = this.all('Reply');
    if (all.length <= f) return undefined;
    const replies = all.filter(({ body }) => sameBytes(body.results, newest.body.results));
    if (replies.length > f) {
      return { type: 'executed', replies, dissenting: all.filter((one) => !replies.includes(one)) };
    }
    // f+1 of any 2f+1 are correct, and with a deterministic machine they would have matched.
    return all.length > 2 * f ? { type: 'diverged', replies: all } : undefined;
  }

  private deadIf(
    type: AnswerType,
    needed: number,
    cause: 'void' | 'refused' | 'time',
  ): Verdict | undefined {
    const proof = this.all(type).map(({ bytes }) => bytes);
    return proof.length >= needed ? { type: 'dead', cause, proof } : undefined;
  }

  private has(type: AnswerType, from: Party): boolean {
    return this.kept.some((message) => message.type === type && message.from === from);
  }

  private all<Type extends AnswerType>(type: Type): Verified<Type>[] {
    return this.kept.filter((message) => message.type === type) as Verified<Type>[];
  }
}
