import type { Id } from '@fastbft/wire';

/** Why a message cannot be used: it breaks a rule, or it cannot be judged yet. */
export class Objection {
  constructor(
    /** The instance whose progress may settle the matter. Absent if the message is invalid. */
    readonly awaits?: Id,
    /** What to fetch from the message's sender meanwhile. */
    readonly requests: readonly Id[] = [],
    readonly certificates: readonly Id[] = [],
  ) {}
}

export type Verdict<Result> = Result | Objection;

export const INVALID = new Objection();

/** Objects if anything is missing. Answers come in the order asked, so it awaits the last. */
export function lacking(requests: readonly Id[], certificates: readonly Id[]): Verdict<undefined> {
  const last = certificates.at(-1) ?? requests.at(-1);
  return last && new Objection(last, requests, certificates);
}
