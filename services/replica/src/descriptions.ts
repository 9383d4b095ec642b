import type { DescriptionMail, ReplicaDescription, ReplicaMail } from '@fastbft/consensus';
import type { Id } from '@fastbft/wire';

const TIMEOUT_MS = 3000;

/** Asks the replica actor about itself, and matches its answers to the questions. */
export class Descriptions {
  /** The last that it said, for when it cannot be waited for. */
  latest: ReplicaDescription | undefined;
  private readonly waiting = new Map<
    string,
    { id: Id | null; answer: (mail: DescriptionMail) => void }
  >();
  private asked = 0;

  constructor(private readonly tellReplica: (mail: ReplicaMail) => void) {}

  ask(id: Id | null): Promise<DescriptionMail> {
    const token = `${this.asked++}`;
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        this.waiting.delete(token);
        reject(new Error('the replica is busy: ask again'));
      }, TIMEOUT_MS).unref();
      const answer = (mail: DescriptionMail): void => {
        clearTimeout(timer);
        resolve(mail);
      };
      this.waiting.set(token, { id, answer });
      this.tellReplica({ type: 'describe', token, id });
    });
  }

  /** The actors have been rebuilt, and any question that they had is lost. */
  askAgain(): void {
    for (const [token, { id }] of this.waiting) this.tellReplica({ type: 'describe', token, id });
  }

  receive(mail: DescriptionMail): void {
    this.latest = mail.replica;
    this.waiting.get(mail.token)?.answer(mail);
    this.waiting.delete(mail.token);
  }
}
