import { ENCODED_ID_BYTES } from '@fastbft/wire';
import type { Dependencies } from '@fastbft/wire';
import type { Instance } from '../ledger/instance';
import type { TagBook } from '../ledger/tag-book';
import { idCount } from '../rules';
import { bulkBytesPerPeer } from './bulk';
import type { Context } from './context';

// A member's late vote cannot be refused, and may name every other member. So late votes go out
// in rank order, and no faster than they are decided, which keeps them within their room (P8).

/** A vote comes back in a status, and then in a union. */
const COPIES_AT_A_PEER = 8;

export function mayVoteLate({ ledger, cluster }: Context, x: Instance): boolean {
  const { lateVotes } = ledger.book(x.tag);
  const hasRoom = COPIES_AT_A_PEER * lateVotes.bytes < bulkBytesPerPeer(cluster);
  if (hasRoom || ledger.isNextMember(x)) return true;
  lateVotes.areHeldBack = true;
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
