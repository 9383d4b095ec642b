import { ENCODED_ID_BYTES } from '@fastbft/wire';
import type { Dependencies, Id } from '@fastbft/wire';
import type { Instance } from '../ledger/instance';
import type { TagBook } from '../ledger/tag-book';
import { idCount } from '../rules';
import { bulkBytesPerPeer } from './bulk';
import type { Context } from './context';

// A member's late vote cannot be refused, and may name every other member. So late votes go out no
// faster than they are decided, which keeps them within their room (P8).

/** A vote comes back in a status, and then in a union. */
const COPIES_AT_A_PEER = 8;

/** The members from the highest rank down to the lowest that has neither a vote here nor an outcome. */
export function membersToVoteOn({ ledger }: Context, { lateVotes }: TagBook): readonly Id[] {
  const { members } = lateVotes;
  for (let x; members.length > 0 && (x = ledger.get(members.at(-1)!)); members.pop()) {
    if (!x.fastVote && !x.outcome) break;
  }
  return members;
}

/** Half of the room is kept for votes in rank order, or each replica might fill it with other members. */
export function mayVoteLate(context: Context, x: Instance): boolean {
  const { ledger, cluster } = context;
  const book = ledger.book(x.tag);
  const part = membersToVoteOn(context, book).at(-1) === x.id ? 1 : 1 / 2;
  const hasRoom = COPIES_AT_A_PEER * book.lateVotes.bytes < part * bulkBytesPerPeer(cluster);
  if (hasRoom || ledger.isNextMember(x)) return true;
  book.lateVotes.areHeldBack = true;
  return false;
}

const bytesOf = (vote: Dependencies): number => ENCODED_ID_BYTES * idCount(vote);

/** This replica has cast, or read back from its log, a vote on a command that is not on time. */
export function chargeLateVote({ lateVotes }: TagBook, x: Instance): void {
  lateVotes.bytes += bytesOf(x.fastVote!);
}

export function releaseLateVote({ lateVotes }: TagBook, x: Instance): void {
  if (x.request && x.fastVote && !x.votedOnTime) lateVotes.bytes -= bytesOf(x.fastVote);
}
