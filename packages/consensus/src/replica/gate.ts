import { trespasses } from '@fastbft/machine';
import { Recent } from '@fastbft/wire';
import type { Command, Tag } from '@fastbft/wire';
import type { Request } from '../ledger/instance';
import type { Ledger } from '../ledger/ledger';
import { WideClaims } from './wide-claims';

/** Twice what one client library keeps in flight, since processes may share a credential. */
const UNEXECUTED_PER_CLIENT = 64;
/** No more, since what a tag's late votes can cost grows with its square. */
export const NAMED_PER_CLIENT = 2 * UNEXECUTED_PER_CLIENT;
/** One process never has two conflicting commands in flight. Each more makes every vote longer. */
const RIVALS_PER_CLIENT = 8;
/** How many small requests of a revoked name are answered in a tick, and the size of "small". */
const REVOKED_PER_TICK = { answers: 64, bytesEach: 16 * 1024 };
/** 128Δ, which at the default Δ is just within a client's default timeout. */
const TRESPASS_EVERY_TICKS = 64;
const NAMES_REMEMBERED = 4096;

/**
 * P2 and P3: whether a client name may have another command voted on now. Every request passes
 * here, whether it came from its client, waited, or was passed on by a replica. A delay promises
 * nothing, so none of this is logged.
 */
export class Gate {
  /** What the stable checkpoint's state has said of each name. */
  private readonly stored = new Recent<string, boolean>(NAMES_REMEMBERED);
  /** The names that live tags have revoked. */
  private readonly revokedIn = new Map<string, Tag>();
  /** What each revoked name has used of this tick's answers. */
  private readonly answered = new Map<string, number>();
  private readonly trespassedAtTick = new Recent<string, number>(NAMES_REMEMBERED);
  private tick = 0;
  readonly wideClaims: WideClaims;

  constructor(
    private readonly ledger: Ledger,
    private readonly isStoredAsRevoked: (client: string) => boolean,
  ) {
    this.wideClaims = new WideClaims(ledger);
  }

  /**
   * Replicas may each have let through other commands of one name, and those must not wait for
   * each other. So a command that a peer has named gets more room: for rivals, all the replicas'.
   */
  admits(command: Command, isNamedByPeer: boolean): boolean {
    const { ledger } = this;
    const { client } = command;
    const window = isNamedByPeer ? NAMED_PER_CLIENT : UNEXECUTED_PER_CLIENT;
    const unexecuted = ledger.unexecuted.countOf(client);
    if (unexecuted >= window || this.isRevoked(client)) return false;
    const rivals = (isNamedByPeer ? ledger.cluster.n : 1) * RIVALS_PER_CLIENT;
    if (unexecuted >= rivals && ledger.known.hasOwnRivals(command, rivals)) return false;
    const lastTick = this.trespassedAtTick.get(client) ?? -Infinity;
    return this.tick - lastTick >= TRESPASS_EVERY_TICKS || !trespasses(command, ledger.cluster);
  }

  /** Only format 1 lets a command claim others' system keys, and there that is rationed. */
  onVoted(command: Command): void {
    if (trespasses(command, this.ledger.cluster))
      this.trespassedAtTick.set(command.client, this.tick);
  }

  /** Whether a new request from this name could be neither voted on nor answered now. */
  isShut(client: string): boolean {
    return (
      this.ledger.unexecuted.countOf(client) >= UNEXECUTED_PER_CLIENT || this.hasHadAnswers(client)
    );
  }

  isRevoked(client: string): boolean {
    if (this.revokedIn.has(client)) return true;
    let isRevoked = this.stored.get(client);
    if (isRevoked === undefined) {
      isRevoked = this.isStoredAsRevoked(client);
      this.stored.set(client, isRevoked);
    }
    return isRevoked;
  }

  hasHadAnswers(revoked: string): boolean {
    return (this.answered.get(revoked) ?? 0) >= REVOKED_PER_TICK.answers;
  }

  onAnswered({ command: { client }, envelope }: Request): void {
    const cost = Math.ceil(envelope.length / REVOKED_PER_TICK.bytesEach);
    this.answered.set(client, (this.answered.get(client) ?? 0) + cost);
  }

  onRevoked(client: string, tag: Tag): void {
    this.revokedIn.set(client, tag);
  }

  onCheckpointed(epoch: Tag): void {
    for (const [client, tag] of this.revokedIn) {
      if (tag > epoch) continue;
      this.revokedIn.delete(client);
      this.stored.set(client, true);
    }
  }

  onTick(tick: number): void {
    this.tick = tick;
    this.answered.clear();
  }
}
