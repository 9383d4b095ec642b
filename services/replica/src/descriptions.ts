import type { DescriptionMail, ReplicaDescription, ReplicaMail } from '@fastbft/consensus';
import type { Id } from '@fastbft/wire';

const TIMEOUT_MS = 3000;

/** Asks the replica actor about itself, and matches its answers to the questions. */
export class Descriptions {
  /** The last that it said, for when it cannot be waited for. */
  latest: ReplicaDescription | undefined;
  private readonly waiting = new Map<string, (mail: DescriptionMail) => void>();
  private asked = 0;

  constructor(private readonly tellReplica: (mail: ReplicaMail) => void) {}

  ask(id: Id | null): Promise<DescriptionMail> {
    const token = `${this.asked++}`;
    return new Promise((resolve, reject) => {
      // The question is lost if the actors are rebuilt meanwhile.
      const timer = setTimeout(() => {
        this.waiting.delete(token);
        reject(new Error('the replica is busy: ask again'));
      }, TIMEOUT_MS).unref();
      this.waiting.set(token, (mail) => {
        clearTimeout(timer);
        resolve(mail);
      });
      this.tellReplica({ type: 'describe', token, id });
    });
  }

  receive(mail: DescriptionMail): void {
    this.latest = mail.replica;
    this.waiting.get(mail.token)?.(mail);
    this.waiting.delete(mail.token);
  }
}
