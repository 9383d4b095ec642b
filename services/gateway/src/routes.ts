import { parseJson, toJson } from '@fastbft/client';
import type { Client } from '@fastbft/connect';
import { decodeText } from '@fastbft/files';
import { likelyMeant, messageOf } from '@fastbft/wire';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import { Refusal } from './problem';
import { outdated } from './version';
import type { Watches } from './watches';

const invalid = (detail: string): Refusal => new Refusal(400, 'invalid', detail);

function operationOf({ body }: FastifyRequest): unknown {
  if (!Buffer.isBuffer(body) || body.length === 0) throw invalid('the body must be an operation');
  try {
    return parseJson(decodeText(body, 'it'));
  } catch (error) {
    throw invalid(`the body is not valid JSON: ${messageOf(error)}`);
  }
}

/** The header's specification puts the key in quotes, and most callers leave them out. */
function idempotencyKeyOf({ raw }: FastifyRequest): string | undefined {
  const [given, ...others] = raw.headersDistinct['idempotency-key'] ?? [];
  if (given === undefined) return undefined;
  if (others.length > 0 || !/^[\x20-\x7e]+$/.test(given)) {
    throw invalid('send one Idempotency-Key, in printable ASCII');
  }
  const quoted = /^"((?:[^"\\]|\\["\\])*)"$/.exec(given)?.[1];
  return quoted?.replace(/\\(.)/g, '$1') ?? given;
}

const MAX_WARNINGS = 64;

/** A header that was meant as the key, and does not keep the operation from running twice. */
function misspeltKeyWarning({ headers }: FastifyRequest): string | undefined {
  if (headers['idempotency-key'] !== undefined) return undefined;
  const name = Object.keys(headers).find(
    (each) => each.includes('idempoten') || likelyMeant(each, ['idempotency-key']),
  );
  return name && `the header ${name.slice(0, 64)} is ignored: did you mean Idempotency-Key?`;
}

/** The parameters that are `true`. Any but the `known` ones is refused. */
function switchesOf({ query }: FastifyRequest, known: readonly string[]): string[] {
  return Object.entries(query as Record<string, unknown>).flatMap(([name, value]) => {
    if (!known.includes(name)) throw invalid(`unknown parameter ${JSON.stringify(name)}`);
    if (value !== 'true' && value !== 'false') throw invalid(`"${name}" must be true or false`);
    return value === 'true' ? name : [];
  });
}

export interface Served {
  readonly client: Client;
  /** The OpenAPI document, which follows the machine and the cluster's settings. */
  readonly document: () => Promise<object>;
}

export interface RouteOptions {
  /** Asked at each request. */
  readonly served: () => Served;
  readonly timeoutMs: number;
  readonly watches: Watches;
  readonly onWarning: (message: string) => void;
}

/** The method that each path takes. */
export const METHODS = new Map([
  ['/v1/submit', 'POST'],
  ['/v1/watch', 'POST'],
  ['/openapi.json', 'GET'],
  ['/healthz', 'GET'],
  ['/readyz', 'GET'],
]);
/** These need no token, so that an orchestrator can call them. */
export const PROBES: readonly unknown[] = ['/healthz', '/readyz'];

export function addRoutes(app: FastifyInstance, options: RouteOptions): void {
  const { served, timeoutMs, watches, onWarning } = options;
  const warned = new Set<string>();
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('application/json', { parseAs: 'buffer' }, (_, body, done) =>
    done(null, body),
  );

  app.post('/v1/submit', async (request, reply) => {
    const warning = misspeltKeyWarning(request);
    if (warning) {
      reply.header('warning', `299 fastbft "${warning}"`);
      if (!warned.has(warning) && warned.size < MAX_WARNINGS) {
        warned.add(warning);
        onWarning(warning);
      }
    }
    const { client } = served();
    const operation = operationOf(request);
    const switches = switchesOf(request, ['receipt', 'ordered']);
    const ordered = switches.includes('ordered');
    const settings = { timeoutMs, ordered, idempotencyKey: idempotencyKeyOf(request) };
    if (!switches.includes('receipt')) {
      return { result: toJson(await client.submit(operation, settings)) };
    }
    const { result, receipt } = await client.submit(operation, { ...settings, receipt: true });
    return { result: toJson(result), receipt };
  });
  app.post('/v1/watch', async (request, reply) => {
    switchesOf(request, []);
    await watches.serve(served().client, operationOf(request), reply);
  });
  app.get('/openapi.json', () => served().document());
  app.get('/healthz', async () => ({ status: 'ok' }));
  app.get('/readyz', async () => {
    const { client } = served();
    const fault = await outdated(client);
    if (fault) throw new Refusal(503, 'upgrade', fault);
    const { n, quorum } = client.cluster;
    const answering = client.replicasAnswering;
    if (answering >= quorum) return { status: 'ok', answering };
    const detail = `${answering} of ${n} replicas answer, and ${quorum} are needed`;
    throw new Refusal(503, 'unready', detail);
  });
  app.setNotFoundHandler(async ({ url }, reply) => {
    const method = METHODS.get(url.split('?')[0]!);
    if (!method) throw new Refusal(404, 'not-found', 'the paths are listed in /openapi.json');
    reply.header('allow', method);
    throw new Refusal(405, 'invalid', `this path takes ${method}`);
  });
}
