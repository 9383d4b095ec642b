import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { IncomingMessage } from 'node:http';
import { isIP } from 'node:net';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { ConfigurationError, isId, messageOf } from '@fastbft/wire';
import type { Id } from '@fastbft/wire';
import type { InstanceView, Overview } from './view';

export interface Pages {
  /** Lists only the instances whose keys or client have `find` in them. */
  overview(find: string): Promise<Overview>;
  instance(id: Id): Promise<InstanceView>;
}

export interface ServerOptions {
  readonly host: string;
  readonly port: number;
  /** Names, besides `localhost` and addresses, by which the page may be asked for. */
  readonly allowedHosts: readonly string[];
  /** The folder with the built page. */
  readonly assets: string;
}

interface Answer {
  readonly status: number;
  readonly type: string;
  readonly body: string | Buffer;
}

const ASSETS = [
  ['/', 'index.html', 'text/html'],
  ['/main.js', 'main.js', 'text/javascript'],
  ['/style.css', 'style.css', 'text/css'],
  ['/icon.svg', 'icon.svg', 'image/svg+xml'],
] as const;

const HEADERS = {
  // With no trusted types, the browser refuses to turn any string into markup.
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; " +
    "require-trusted-types-for 'script'; trusted-types 'none'",
  'cross-origin-resource-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-store',
  allow: 'GET, HEAD',
};
const INSTANCES = '/api/instances/';
/** Left to itself, Node gives a request five minutes to arrive. */
const RECEIVING = { requestTimeout: 10_000, connectionsCheckingInterval: 1000 };
const MAX_CONNECTIONS = 128;
/** Each asks every replica a question. */
const MAX_INSPECTIONS = 4;

const plain = (status: number, text: string): Answer => ({
  status,
  type: 'text/plain',
  body: `${text}\n`,
});
const json = (value: unknown): Answer => ({
  status: 200,
  type: 'application/json',
  body: JSON.stringify(value),
});

/** Another site could point a name of its own at this address, and then read the page as its own. */
function isOwnHost(header: string | undefined, allowed: readonly string[]): boolean {
  const name = (header ?? '').toLowerCase().replace(/:\d+$/, '');
  return isIP(name.replace(/^\[(.*)\]$/, '$1')) !== 0 || allowed.includes(name);
}

export async function servePages(
  pages: Pages,
  { host, port, allowedHosts, assets }: ServerOptions,
): Promise<{ url: string; close(): Promise<void> }> {
  const names = ['localhost', host, ...allowedHosts].map((name) => name.toLowerCase());
  const files = new Map<string, Answer>(
    ASSETS.map(([path, file, type]) => [
      path,
      { status: 200, type, body: readFileSync(join(assets, file)) },
    ]),
  );
  let inspections = 0;

  async function answer({ method, url = '', headers }: IncomingMessage): Promise<Answer> {
    if (!isOwnHost(headers.host, names)) {
      return plain(403, 'Unknown host name: start the monitor with --allow-host NAME.');
    }
    if (method !== 'GET' && method !== 'HEAD') return plain(405, 'The monitor is read-only.');
    const [path = ''] = url.split('?', 1);
    const find = new URLSearchParams(url.slice(path.length)).get('find') ?? '';
    if (path === '/api/overview') return json(await pages.overview(find));
    if (!path.startsWith(INSTANCES)) return files.get(path) ?? plain(404, 'No such page.');
    const id = path.slice(INSTANCES.length);
    if (!isId(id)) return plain(400, "That is not an instance's id.");
    if (inspections >= MAX_INSPECTIONS) return plain(503, 'The monitor is busy.');
    inspections++;
    return json(await pages.instance(id).finally(() => inspections--));
  }

  const server = createServer(RECEIVING, (request, response) => {
    void answer(request)
      .catch((error: unknown) => plain(500, messageOf(error)))
      .then(({ status, type, body }) =>
        response
          .writeHead(status, { ...HEADERS, 'content-type': `${type}; charset=utf-8` })
          .end(body),
      );
  });
  server.maxConnections = MAX_CONNECTIONS;
  try {
    await once(server.listen(port, host), 'listening');
  } catch (error) {
    const isTaken = (error as NodeJS.ErrnoException).code === 'EADDRINUSE';
    const cause = isTaken ? 'the port is in use, so choose another' : messageOf(error);
    throw new ConfigurationError(`the monitor cannot listen on ${host}:${port}: ${cause}`, {
      cause: error,
    });
  }
  const bound = server.address() as AddressInfo;
  return {
    url: `http://${isIP(host) === 6 ? `[${host}]` : host}:${bound.port}`,
    async close() {
      const closed = once(server.close(), 'close');
      server.closeAllConnections();
      await closed;
    },
  };
}
