import type { OutgoingHttpHeaders } from 'node:http';
import { toJson } from '@fastbft/client';
import type { Client } from '@fastbft/connect';
import type { FastifyReply } from 'fastify';
import { EventStream } from './event-stream';
import { Refusal, problemOf } from './problem';

/** Half of the gateway's connections, so that watches leave room for operations and probes. */
export const MAX_WATCHES = 512;
/** Proxies commonly cut a connection that has been silent for 30 or 60 seconds. */
const KEEP_ALIVE_MS = 15_000;
const LAST_EVENT_GRACE_MS = 1000;

export interface WatchesOptions {
  /** For a watch's first result. */
  readonly timeoutMs: number;
  readonly maxWatches?: number | undefined;
  /** How often a watch's caller is sent a comment. */
  readonly keepAliveMs?: number | undefined;
  readonly onOpen: () => void;
  readonly onError?: ((error: unknown) => void) | undefined;
}

const ended = (): Refusal =>
  new Refusal(503, 'closed', 'the gateway is stopping or has a new machine: watch again');

/** The live queries that callers have open. */
export class Watches {
  private readonly open = new Set<AbortController>();
  private isClosed = false;

  constructor(private readonly options: WatchesOptions) {}

  get size(): number {
    return this.open.size;
  }

  /** Resolves when the watch is over. It rejects, with nothing sent, if there was no first result. */
  async serve(
    client: Pick<Client, 'watch'>,
    operation: unknown,
    reply: FastifyReply,
  ): Promise<void> {
    const { timeoutMs, maxWatches = MAX_WATCHES } = this.options;
    // Not the response, which hears nothing while it waits behind another on its connection.
    const { socket } = reply.request.raw;
    if (this.isClosed || socket.destroyed) throw ended();
    if (this.open.size >= maxWatches) {
      const detail = `the gateway has ${maxWatches} watches open, which is its limit: close one, or use another gateway`;
      throw new Refusal(503, 'overloaded', detail);
    }
    const watch = new AbortController();
    const stop = (): void => watch.abort();
    this.open.add(watch);
    socket.once('close', stop);
    try {
      const { signal } = watch;
      await this.relay(client.watch(operation, { signal, timeoutMs }), reply, signal);
    } finally {
      socket.off('close', stop);
      this.open.delete(watch);
    }
  }

  /** Ends them all, and takes no more. */
  close(): void {
    this.isClosed = true;
    for (const watch of this.open) watch.abort();
  }

  /** The client reads only while this waits for a result, so a slow caller skips to the latest. */
  private async relay(
    results: AsyncIterable<unknown>,
    reply: FastifyReply,
    signal: AbortSignal,
  ): Promise<void> {
    let stream: EventStream | undefined;
    let cause: unknown;
    try {
      for await (const result of results) {
        const data = { result: toJson(result) };
        stream ??= this.begin(reply);
        await stream.send('result', data, signal);
      }
    } catch (error) {
      cause = error;
    }
    cause ??= ended();
    if (!stream) throw cause;
    const problem = problemOf(cause);
    if (problem.status === 500) this.options.onError?.(cause);
    stream.end('error', problem, LAST_EVENT_GRACE_MS);
  }

  private begin(reply: FastifyReply): EventStream {
    const { onOpen, keepAliveMs = KEEP_ALIVE_MS } = this.options;
    onOpen();
    reply.hijack();
    return new EventStream(reply.raw, reply.getHeaders() as OutgoingHttpHeaders, keepAliveMs);
  }
}
