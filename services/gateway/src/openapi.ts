import type { AnyMachine } from '@fastbft/machine';
import { describeIdempotency } from '@fastbft/wire';
import type { IdempotencySettings } from '@fastbft/wire';
import { EVENT_STREAM_TYPE } from './event-stream';
import { operationSchemas, reference } from './operation-schemas';
import { MAX_BODY_BYTES, PROBLEM_TYPE } from './problem';
import { MAX_WATCHES } from './watches';

const json = (schema: object): object => ({ 'application/json': { schema } });
const problem = (description: string): object => ({
  description,
  content: { [PROBLEM_TYPE]: { schema: reference('Problem') } },
});

const PROBLEM = {
  type: 'object',
  required: ['type', 'title', 'status', 'detail', 'code', 'reason'],
  properties: {
    type: { type: 'string' },
    title: { type: 'string' },
    status: { type: 'integer' },
    detail: { type: 'string' },
    code: { enum: ['NOT_RUN', 'FAILED', 'MAY_HAVE_RUN'] },
    reason: { type: 'string' },
    id: { type: 'string', description: 'The command or direct read that carried the operation.' },
    rejection: {
      type: 'object',
      description: 'Given if the machine threw a Rejection.',
      required: ['code', 'details'],
      properties: {
        code: { type: 'string' },
        details: { description: 'Any value, written as a result is. Null if there are none.' },
      },
    },
  },
};

const OPERATION = {
  required: true,
  description: 'Write bytes as {"$bytes": base64}, and a bigint as {"$bigint": digits}.',
  content: json(reference('Operation')),
};

const REFUSALS = {
  401: problem('The bearer token is missing or wrong.'),
  403: problem("The request came from a web page, or the gateway's credential is revoked."),
  413: problem(`The body has more than ${MAX_BODY_BYTES} bytes.`),
  415: problem('The body is not application/json.'),
};

const submit = (cluster: IdempotencySettings): object => ({
  operationId: 'submit',
  summary: 'Runs one operation, and answers once enough replicas have signed the same result',
  parameters: [
    {
      name: 'Idempotency-Key',
      in: 'header',
      description: `A repeat with the same key gets the first outcome, and does not run again, while the key is kept: for ${describeIdempotency(cluster)}. After that it runs as a new operation. Each key and its outcome take space on every replica for that time.`,
      schema: { type: 'string', minLength: 1, maxLength: 256 },
    },
    {
      name: 'receipt',
      in: 'query',
      description: 'Adds the signed replies, for `fastbft verify`.',
      schema: { type: 'boolean', default: false },
    },
    {
      name: 'ordered',
      in: 'query',
      description:
        'Sends the operation as a command even if it declares no write. Otherwise such an operation is read directly, which is quicker and as up to date.',
      schema: { type: 'boolean', default: false },
    },
  ],
  requestBody: OPERATION,
  responses: {
    200: {
      description: 'The operation ran.',
      content: json({
        type: 'object',
        required: ['result'],
        properties: { result: {}, receipt: { type: 'object' } },
      }),
    },
    400: problem('The request or its operation is not valid.'),
    ...REFUSALS,
    422: problem(
      'The operation ran and failed or was rejected, or its idempotency key was used for another.',
    ),
    502: problem('The operation may have run: the replicas gave no common result.'),
    503: problem(
      'The operation did not run: too few replicas answer, or the gateway is full or outdated.',
    ),
    504: problem('The operation may have run: no result came in time.'),
  },
});

const WATCH = {
  operationId: 'watch',
  summary: 'Gives the present result of an operation that declares no write, and then each new one',
  requestBody: OPERATION,
  responses: {
    200: {
      description:
        'Server-sent events. The data of a `result` event is {"result": …}. Results may be skipped, but never go back in time. The last event is an `error`, whose data is a Problem.',
      content: { [EVENT_STREAM_TYPE]: { schema: { type: 'string' } } },
    },
    400: problem('The request or its operation is not valid, or the operation declares a write.'),
    ...REFUSALS,
    422: problem('The operation failed or was rejected.'),
    502: problem('The replicas gave no common result.'),
    503: problem(
      `Too few replicas answer, or the gateway is stopping, is outdated or has ${MAX_WATCHES} watches open.`,
    ),
    504: problem('No first result came in time.'),
  },
};

const probe = (operationId: string, summary: string, responses: object = {}): object => ({
  get: {
    operationId,
    summary,
    security: [],
    responses: { 200: { description: 'It is.', content: json({ type: 'object' }) }, ...responses },
  },
});

/** The gateway's OpenAPI document, with the operations of this machine. */
export function openApiDocument(
  machine: AnyMachine,
  needsToken: boolean,
  cluster: IdempotencySettings,
): object {
  return {
    openapi: '3.1.0',
    info: { title: `fastbft gateway for ${machine.name}`, version: String(machine.version) },
    security: needsToken ? [{ bearer: [] }] : [],
    paths: {
      '/v1/submit': { post: submit(cluster) },
      '/v1/watch': { post: WATCH },
      '/healthz': probe('health', 'Whether the process is serving'),
      '/readyz': probe('readiness', 'Whether a quorum of replicas is heard', {
        503: problem(
          "Too few replicas are heard, or the cluster no longer takes the gateway's machine.",
        ),
      }),
    },
    components: {
      schemas: { ...operationSchemas(machine, ['Problem']), Problem: PROBLEM },
      securitySchemes: { bearer: { type: 'http', scheme: 'bearer' } },
    },
  };
}
