import { hasShare } from '@fastbft/actors';
import type { Dependencies, EpochSettings } from '@fastbft/wire';
import type { Amount } from './budget';

/** What a tag's commands cost, beside their own size. */
interface Usage extends Amount {
  /** In this replica's votes on them. */
  readonly ids: number;
  /** The bytes by which they have grown the state that awaits the tag's checkpoint. */
  readonly written: number;
  /** The bytes of their results. */
  readonly replied: number;
}
type Account = { -readonly [Cost in keyof Usage]: number };

const NOTHING: Usage = { commands: 0, keys: 0, bytes: 0, ids: 0, written: 0, replied: 0 };
const COSTS = Object.keys(NOTHING) as (keyof Usage)[];

/** So many ids cost a vote nothing, so a command that meets few others is never refused for them. */
export const FREE_IDS_PER_VOTE = 8;
export const idsPerTag = ({ commands }: EpochSettings): number => 64 * commands;
/** A name may write or read this part of the cap, whatever the others have. */
const ASSURED_PART = 1 / 32;

/** Anchors and marks are paid for already: there is at most one for each key. */
const idsIn = ({ explicit }: Dependencies): number =>
  Math.max(0, explicit.length - FREE_IDS_PER_VOTE);

/** How much of one tag each client name has used, and whether it may have more. */
export class Shares {
  private readonly cap: Usage;
  private readonly total: Account = { ...NOTHING };
  private readonly byClient = new Map<string, Account>();

  constructor(settings: EpochSettings) {
    const { commands, keys, bytes } = settings;
    this.cap = {
      commands,
      keys,
      bytes,
      ids: idsPerTag(settings),
      written: bytes,
      replied: 2 * bytes,
    };
  }

  /** E2 (ii). It follows from the log, and what did not fit once never will. */
  hasRoomForRequest(client: string, size: Amount): boolean {
    const { total, cap } = this;
    const used = this.usedBy(client);
    return (
      hasShare(size.commands, used.commands, total.commands, cap.commands) &&
      hasShare(size.keys, used.keys, total.keys, cap.keys) &&
      hasShare(size.bytes, used.bytes, total.bytes, cap.bytes)
    );
  }

  /** This depends on the moment, so a refusal for it must be logged. */
  hasRoomForVote(client: string, vote: Dependencies): boolean {
    const { total, cap } = this;
    const used = this.usedBy(client);
    // These are known only once a command has run, so their caps can be overdrawn.
    const isOver = (cost: 'written' | 'replied'): boolean =>
      used[cost] > Math.max(cap[cost] - total[cost], ASSURED_PART * cap[cost]);
    if (isOver('written') || isOver('replied')) return false;
    const ids = idsIn(vote);
    return ids === 0 || hasShare(ids, used.ids, total.ids, cap.ids);
  }

  /** With no vote, the request was refused. */
  chargeRequest(client: string, size: Amount, vote?: Dependencies): void {
    for (const account of [this.total, this.accountOf(client)]) {
      account.commands += size.commands;
      account.keys += size.keys;
      account.bytes += size.bytes;
      if (vote) account.ids += idsIn(vote);
    }
  }

  chargeRun(client: string, writtenBytes: number, resultBytes: number): void {
    for (const account of [this.total, this.accountOf(client)]) {
      account.written += writtenBytes;
      account.replied += resultBytes;
    }
  }

  /** Early enough that a turn is over before a busy client runs out of room. */
  isTurnDue(client: string): boolean {
    const { total, cap } = this;
    const used = this.usedBy(client);
    return COSTS.some((cost) => {
      const isHeavy = 32 * used[cost] > cap[cost];
      return 4 * used[cost] >= cap[cost] || total[cost] >= (isHeavy ? 3 / 8 : 1 / 2) * cap[cost];
    });
  }

  private usedBy(client: string): Usage {
    return this.byClient.get(client) ?? NOTHING;
  }

  private accountOf(client: string): Account {
    let account = this.byClient.get(client);
    if (!account) this.byClient.set(client, (account = { ...NOTHING }));
    return account;
  }
}
