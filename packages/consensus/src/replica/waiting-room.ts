import { hasShare, interleaved } from '@fastbft/actors';
import type { Id } from '@fastbft/wire';
import type { Request } from '../ledger/instance';

const MiB = 1024 * 1024;
const PER_CLIENT = { requests: 64, bytes: 4 * MiB };
export const WAITING_BYTES = 64 * MiB;
/** About what a request takes in memory, beside its envelope and its keys. */
const REQUEST_BYTES = 1024;
const KEY_BYTES = 32;
/** Its client has sent it again by then, if it still cares. */
const MAX_WAIT_TICKS = 16;

interface Entry {
  readonly request: Request;
  readonly sinceTick: number;
}

interface Line {
  /** In order of arrival. */
  readonly entries: Map<Id, Entry>;
  bytes: number;
}

const bytesOf = ({ envelope, size }: Request): number =>
  envelope.length + REQUEST_BYTES + KEY_BYTES * size.keys;

/**
 * Valid requests that are early for their tag, or that their name's gate holds back. Each name has
 * a line of its own, and the lines are served in turns. Dropping a request is only a lost message.
 */
export class WaitingRoom {
  private readonly lines = new Map<string, Line>();
  private readonly entries = new Map<Id, Entry>();
  /** The names whose lines may be able to move, and whether to try past the first that cannot. */
  private stirred = new Map<string, boolean>();
  private bytes = 0;

  get size(): number {
    return this.entries.size;
  }

  get(id: Id): Request | undefined {
    return this.entries.get(id)?.request;
  }

  isFullFor(client: string): boolean {
    const line = this.lines.get(client);
    if (!line) return false;
    return line.entries.size >= PER_CLIENT.requests || line.bytes >= PER_CLIENT.bytes;
  }

  /** Returns false if there is no room. */
  add(request: Request, tick: number): boolean {
    const { id, client } = request.command;
    if (this.entries.has(id)) return true;
    const line = this.lines.get(client) ?? { entries: new Map(), bytes: 0 };
    const bytes = bytesOf(request);
    if (this.isFullFor(client) || !hasShare(bytes, line.bytes, this.bytes, WAITING_BYTES)) {
      return false;
    }
    const entry = { request, sinceTick: tick };
    this.lines.set(client, line);
    line.entries.set(id, entry);
    this.entries.set(id, entry);
    line.bytes += bytes;
    this.bytes += bytes;
    return true;
  }

  remove(id: Id): void {
    const request = this.get(id);
    if (!request) return;
    const { client } = request.command;
    const line = this.lines.get(client)!;
    this.entries.delete(id);
    line.entries.delete(id);
    line.bytes -= bytesOf(request);
    this.bytes -= bytesOf(request);
    if (line.entries.size === 0) this.lines.delete(client);
  }

  /** One of this name's commands is done, which may let the head of its line through. */
  stir(client: string): void {
    if (this.lines.has(client) && !this.stirred.has(client)) this.stirred.set(client, false);
  }

  /** A tag has opened or closed, or time has passed: any request may be able to go. */
  stirAll(): void {
    for (const client of this.lines.keys()) this.stirred.set(client, true);
  }

  expire(tick: number): void {
    for (const [id, { sinceTick }] of this.entries) {
      if (tick - sinceTick <= MAX_WAIT_TICKS) return;
      this.remove(id);
    }
  }

  /** Offers the stirred lines' requests to `take`, a name at a time. Returns whether there were any. */
  serve(take: (request: Request) => boolean): boolean {
    if (this.stirred.size === 0) return false;
    const { stirred } = this;
    this.stirred = new Map();
    const lines = Array.from(stirred, ([client, whole]) => this.serveLine(client, whole, take));
    for (const id of interleaved<Id>(lines)) this.remove(id);
    return true;
  }

  private *serveLine(
    client: string,
    whole: boolean,
    take: (request: Request) => boolean,
  ): Generator<Id, void> {
    for (const [id, { request }] of this.lines.get(client)?.entries ?? []) {
      if (take(request)) yield id;
      else if (!whole) return;
    }
  }
}
