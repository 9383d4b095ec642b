import { once } from 'node:events';
import type { OutgoingHttpHeaders, ServerResponse } from 'node:http';

export const EVENT_STREAM_TYPE = 'text/event-stream';

/** JSON escapes the two line ends of the format. Some readers split lines at these as well. */
const OTHER_LINE_ENDS = /[\u0085\u2028\u2029]/g;

function eventOf(name: string, data: unknown): string {
  const json = JSON.stringify(data).replace(
    OTHER_LINE_ENDS,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
  return `event: ${name}\ndata: ${json}\n\n`;
}

/** A response of server-sent events. It holds one at most for a caller that does not read. */
export class EventStream {
  private readonly keepAlive: NodeJS.Timeout;

  constructor(
    private readonly response: ServerResponse,
    headers: OutgoingHttpHeaders,
    keepAliveMs: number,
  ) {
    response.writeHead(200, {
      ...headers,
      'content-type': `${EVENT_STREAM_TYPE}; charset=utf-8`,
      connection: 'close',
      // Or nginx would hold events back until it had a buffer of them.
      'x-accel-buffering': 'no',
    });
    this.keepAlive = setInterval(() => {
      if (response.writableLength === 0) response.write(': keep-alive\n\n');
    }, keepAliveMs);
  }

  /** Resolves once there is room for another, or `signal` aborts. */
  async send(name: string, data: unknown, signal: AbortSignal): Promise<void> {
    if (this.response.write(eventOf(name, data))) return;
    await once(this.response, 'drain', { signal }).catch(() => undefined);
  }

  /** A caller that has not taken the last event within `graceMs` is cut off. */
  end(name: string, data: unknown, graceMs: number): void {
    const { response } = this;
    clearInterval(this.keepAlive);
    response.end(eventOf(name, data));
    setTimeout(() => response.destroy(), graceMs).unref();
  }
}
