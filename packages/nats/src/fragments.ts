import { randomBytes } from 'node:crypto';
import { LIMITS, asBuffer, claimedSender, replicaParty } from '@fastbft/wire';
import type { Cluster } from '@fastbft/wire';

/**
 * fragment = marker (1 byte), version (1), message id (8), total length (4), offset (4), data
 *
 * No CBOR item starts with the marker, so an envelope that fits travels as it is.
 */
const MARKER = 0xff;
const VERSION = 1;
const ID_AT = 2;
const TOTAL_AT = 10;
const OFFSET_AT = 14;
const HEADER_BYTES = 18;

const MiB = 1024 * 1024;
/** Processes that share a credential share a name, and their fragments may interleave. */
const MESSAGES_PER_SENDER = 8;
/** Anyone can claim a new name, so all who are not replicas also share these two limits. */
const STRANGERS_MESSAGES = 1024;
const STRANGERS_BYTES = 64 * MiB;
/** What a piece costs beside its data, so that a flood of tiny ones is bounded too. */
const PIECE_OVERHEAD_BYTES = 128;

export const isFragment = (bytes: Uint8Array): boolean => bytes[0] === MARKER;

/** Cuts a message into fragments of at most `maxPayload` bytes. */
export function* fragmentsOf(bytes: Uint8Array, maxPayload: number): Generator<Uint8Array> {
  const id = randomBytes(TOTAL_AT - ID_AT);
  const step = Math.max(1, maxPayload - HEADER_BYTES);
  for (let offset = 0; offset < bytes.length; offset += step) {
    const header = Buffer.alloc(HEADER_BYTES);
    header.set([MARKER, VERSION, ...id]);
    header.writeUInt32BE(bytes.length, TOTAL_AT);
    header.writeUInt32BE(offset, OFFSET_AT);
    yield Buffer.concat([header, bytes.subarray(offset, offset + step)]);
  }
}

export interface SizeLimits {
  readonly replicas: ReadonlySet<string>;
  readonly replicaBytes: number;
  readonly otherBytes: number;
}

export function sizeLimits(cluster: Cluster | undefined, maxMessageBytes?: number): SizeLimits {
  return {
    replicas: new Set(cluster?.replicaIds.map(replicaParty)),
    replicaBytes: cluster?.maxEnvelopeBytes ?? 0,
    otherBytes: maxMessageBytes ?? (cluster ? LIMITS.clientEnvelopeBytes : STRANGERS_BYTES / 2),
  };
}

interface Partial {
  readonly key: string;
  readonly sender: string;
  readonly totalBytes: number;
  readonly pieces: Buffer[];
  receivedBytes: number;
}

/** Unfinished messages, oldest first, and what they cost. */
class Pool {
  readonly partials = new Set<Partial>();
  costBytes = 0;

  /** The message to give up, if the pool is over either limit. */
  excess(maxMessages: number, maxBytes: number): Partial | undefined {
    const over = this.partials.size > maxMessages || this.costBytes > maxBytes;
    return over ? this.partials.values().next().value : undefined;
  }
}

/**
 * Joins the fragments of one subscription. NATS keeps one publisher's order, so a gap means a
 * loss, and the message is given up as if the broker had dropped it whole.
 */
export class Reassembler {
  private readonly partials = new Map<string, Partial>();
  private readonly bySender = new Map<string, Pool>();
  private readonly strangers = new Pool();

  constructor(
    private readonly limits: SizeLimits,
    private readonly onDrop: () => void,
  ) {}

  get heldBytes(): number {
    return [...this.bySender.values()].reduce((sum, pool) => sum + pool.costBytes, 0);
  }

  /** Returns the message that this fragment completes, if any. */
  add(subject: string, bytes: Uint8Array): Uint8Array | undefined {
    const fragment = asBuffer(bytes);
    if (fragment.length <= HEADER_BYTES || fragment[1] !== VERSION) return void this.onDrop();
    const sender = claimedSender(subject);
    const { replicas, replicaBytes, otherBytes } = this.limits;
    const maxBytes = replicas.has(sender) ? replicaBytes : otherBytes;
    const totalBytes = fragment.readUInt32BE(TOTAL_AT);
    const offset = fragment.readUInt32BE(OFFSET_AT);
    const data = fragment.subarray(HEADER_BYTES);
    const key = `${subject} ${fragment.toString('hex', ID_AT, OFFSET_AT)}`;
    const partial = this.partials.get(key) ?? {
      key,
      sender,
      totalBytes,
      pieces: [],
      receivedBytes: 0,
    };
    const fits = totalBytes <= maxBytes && offset + data.length <= totalBytes;
    if (!fits || offset !== partial.receivedBytes) return void this.onDrop();

    if (offset + data.length === totalBytes) {
      this.forget(partial);
      return Buffer.concat([...partial.pieces, data]);
    }
    this.hold(partial, data, maxBytes);
    return undefined;
  }

  private hold(partial: Partial, data: Buffer, maxBytes: number): void {
    const own = this.bySender.get(partial.sender) ?? new Pool();
    this.bySender.set(partial.sender, own);
    this.partials.set(partial.key, partial);
    // A copy, which does not pin the socket's buffer.
    partial.pieces.push(Buffer.from(data));
    partial.receivedBytes += data.length;
    for (const pool of this.poolsOf(partial)) {
      pool.partials.add(partial);
      pool.costBytes += data.length + PIECE_OVERHEAD_BYTES;
    }
    const share = Math.max(2 * maxBytes, MESSAGES_PER_SENDER * MiB);
    for (;;) {
      const oldest =
        own.excess(MESSAGES_PER_SENDER, share) ??
        this.strangers.excess(STRANGERS_MESSAGES, Math.max(STRANGERS_BYTES, share));
      if (!oldest) return;
      this.forget(oldest);
      this.onDrop();
    }
  }

  private forget(partial: Partial): void {
    if (!this.partials.delete(partial.key)) return;
    for (const pool of this.poolsOf(partial)) {
      pool.partials.delete(partial);
      pool.costBytes -= partial.receivedBytes + partial.pieces.length * PIECE_OVERHEAD_BYTES;
    }
    if (this.bySender.get(partial.sender)!.partials.size === 0)
      this.bySender.delete(partial.sender);
  }

  private poolsOf({ sender }: Partial): Pool[] {
    const own = this.bySender.get(sender)!;
    return this.limits.replicas.has(sender) ? [own] : [own, this.strangers];
  }
}
