import { keysRead, revocationKey } from '@fastbft/machine';
import { LIMITS, Recent, clientOf, clientParty, clockToleranceOf } from '@fastbft/wire';
import { tagOf, validRead } from '@fastbft/wire';
import type { Command, Footprint, Id, Received, Verified } from '@fastbft/wire';
import type { QuietOperation, ReadDone } from '../mail';
import type { Context } from '../replica/context';
import { Allowance } from './allowance';
import { Interests } from './interests';
import { Rations } from './rations';
import { Seen } from './seen';

// A read's size is in units of work: so many for its signatures, and one for each operation, each
// key, and each `BYTES_PER_UNIT` of those keys and of its envelope.
const UNITS_PER_READ = 32;
const BYTES_PER_UNIT = 256;
const CAPS = { waiting: 65_536, running: 65_536 };
/** So it waits for at least 2Δ, by when its client has sent a command instead. */
const WAITS_TICKS = 2;
const READS_REMEMBERED = 4096;

/** One whose keys could not be told is charged for the most that were looked at. */
function sizeOf(envelope: Uint8Array, keys: readonly string[][] | undefined): number {
  let units = UNITS_PER_READ + (keys?.length ?? LIMITS.keysPerCommand);
  let bytes = envelope.length;
  for (const own of keys ?? []) {
    units += own.length;
    for (const key of own) bytes += key.length;
  }
  return units + Math.floor(bytes / BYTES_PER_UNIT);
}

interface Read {
  readonly command: Command;
  /** Those of each operation, with its client's revocation key. */
  readonly keys: readonly (readonly string[])[];
  readonly size: number;
  readonly isCounted: boolean;
  readonly untilTick: number;
  /** The positions of the operations that have not been quiet yet. */
  left: readonly number[];
  /** While it waits: one busy key of each of those. */
  awaited: ReadonlySet<string>;
  looks: number;
}

/**
 * The replica's half of a direct read: Q1 to Q3. It hands the executor each operation at a moment
 * when that is quiet. The executor gets that mail before any conflicting command that is committed
 * later, so the state that it then holds is that of this moment.
 */
export class ReadDesk {
  readonly interests: Interests;
  private readonly allowance: Allowance;
  private readonly seen: Seen;
  private readonly rations = {
    waiting: new Rations(CAPS.waiting),
    running: new Rations(CAPS.running),
  };
  private readonly waiting = new Set<Read>();
  private readonly byKey = new Map<string, Set<Read>>();
  private readonly taken = new Recent<Id, true>(READS_REMEMBERED);

  constructor(private readonly context: Context) {
    this.interests = new Interests(context.out);
    this.allowance = new Allowance(context.cluster.deltaMs);
    this.seen = new Seen(context.ledger.known);
  }

  /** What it cannot afford it drops unverified. The client then asks others, or sends a command. */
  onEnvelope(envelope: Received<'Read'>): void {
    const { out, verifier } = this.context;
    const { from, instance } = envelope;
    const client = clientOf(from)!;
    if (this.taken.get(instance!)) return out.drop('replayed', from);
    if (this.isSpent(client) || !this.rations.running.hasRoom(client, UNITS_PER_READ)) {
      return out.drop('overflow', from);
    }
    const message = verifier.open(envelope);
    if (typeof message === 'string') return out.drop(message, from);
    if (!this.take(message, client)) out.drop('invalid', from);
  }

  /** A known command has run, or never will. */
  onSettled(command: Command, hasRun: boolean): void {
    if (hasRun) {
      this.allowance.onCommand(command.client);
      this.interests.onRun(command);
    }
    if (this.waiting.size > 0) this.wake(command);
  }

  onDone({ client, size, work }: ReadDone): void {
    this.rations.running.giveBack(client, size);
    if (work === 0) return;
    this.allowance.charge(client, work);
    // What a read costs shows only once it has run, and many may have been let in by then.
    if (this.isSpent(client)) this.context.out.tell('executor', { type: 'shed', client });
  }

  onTick(tick: number): void {
    this.allowance.onTick();
    this.interests.expire(tick);
    for (const read of this.waiting) {
      if (read.untilTick > tick) continue;
      this.stopWaiting(read);
      this.decline(read, read.left);
    }
  }

  private isSpent(client: string): boolean {
    return this.allowance.isSpent(client, this.context.gate.isRevoked(client));
  }

  /** Returns whether the read was valid. */
  private take(message: Verified<'Read'>, client: string): boolean {
    const { cluster, gate, tick } = this.context;
    const { watched, isCounted } = message.body;
    const command = validRead(message, cluster);
    const own = command && keysRead(command, cluster.machine.listable);
    const size = sizeOf(message.bytes, own);
    this.allowance.charge(client, size);
    if (!own || watched.some((position) => position >= own.length)) return false;
    this.taken.set(command.id, true);
    for (const position of gate.isRevoked(client) ? [] : watched) {
      this.interests.add(client, command.id, position, own[position]!, tick);
    }
    const revocation = revocationKey(client);
    this.look({
      command,
      keys: own.map((keys) => [...keys, revocation]),
      size,
      isCounted,
      untilTick: tick + WAITS_TICKS,
      left: own.map((_, position) => position),
      awaited: new Set(),
      looks: 0,
    });
    return true;
  }

  private mayAnswer({ id, time }: Command): boolean {
    const { ledger, mutedThrough, cluster, wallMs } = this.context;
    const tag = tagOf(id);
    if (ledger.stable < tag - 2 || ledger.stable > tag - 1) return false; // Q2
    if (mutedThrough > ledger.stable) return false; // Q3
    return time === undefined || Math.abs(time - wallMs) <= clockToleranceOf(cluster);
  }

  /** Passes on the operations that are quiet now, on all their keys at once. The rest wait. */
  private look(read: Read): void {
    const { command, keys, size, isCounted } = read;
    const { client } = command;
    if (!this.mayAnswer(command)) return this.decline(read, read.left);
    const { known } = this.context.ledger;
    const workBefore = this.seen.work;
    const operations: QuietOperation[] = [];
    const left: number[] = [];
    const awaited = new Set<string>();
    for (const position of read.left) {
      const own = keys[position]!;
      const busy = own.find((key) => !known.isQuiet(key)); // Q1
      if (busy === undefined) {
        operations.push({ position, seen: this.seen.digest(own, tagOf(command.id) - 1) });
      } else {
        left.push(position);
        awaited.add(busy);
      }
    }
    this.allowance.charge(client, this.seen.work - workBefore);
    if (operations.length > 0) {
      if (!this.rations.running.take(client, size)) return this.decline(read, read.left);
      this.context.out.tell('executor', { type: 'read', command, operations, size, isCounted });
    }
    if (left.length === 0) return;
    read.left = left;
    read.awaited = awaited;
    if (++read.looks < LIMITS.looksPerRead && this.rations.waiting.take(client, size)) {
      this.wait(read);
    } else this.decline(read, left);
  }

  private wait(read: Read): void {
    this.waiting.add(read);
    for (const key of read.awaited)
      this.byKey.set(key, (this.byKey.get(key) ?? new Set()).add(read));
  }

  private stopWaiting(read: Read): void {
    this.waiting.delete(read);
    this.rations.waiting.giveBack(read.command.client, read.size);
    for (const key of read.awaited) {
      const reads = this.byKey.get(key)!;
      if (reads.delete(read) && reads.size === 0) this.byKey.delete(key);
    }
  }

  private wake({ writes, adds }: Footprint): void {
    const woken = new Set<Read>();
    for (const key of writes.concat(adds)) {
      const reads = this.byKey.get(key);
      if (reads && this.context.ledger.known.isQuiet(key)) reads.forEach((read) => woken.add(read));
    }
    for (const read of woken) {
      this.stopWaiting(read);
      this.allowance.charge(read.command.client, read.left.length);
      if (this.isSpent(read.command.client)) this.decline(read, read.left);
      else this.look(read);
    }
  }

  private decline({ command: { id, client } }: Read, positions: readonly number[]): void {
    const body = { answers: [], declined: [...positions] };
    this.context.out.send({ type: 'ReadReply', to: clientParty(client), instance: id, body });
  }
}
