import { STATUS_CODES } from 'node:http';
import { isSubmitError, toJson } from '@fastbft/client';
import type { SubmitError } from '@fastbft/client';

export const PROBLEM_TYPE = 'application/problem+json';
/** Enough for the largest operation, even if it is all bytes in base64. */
export const MAX_BODY_BYTES = 1024 * 1024;

/** An RFC 9457 problem document, with the members of the library's errors. */
export interface Problem {
  readonly type: 'about:blank';
  readonly title: string;
  readonly status: number;
  readonly detail: string;
  readonly code: SubmitError['code'];
  readonly reason: string;
  readonly id?: string;
  /** The `code` and `details` of the machine's `Rejection`, as JSON. */
  readonly rejection?: unknown;
}

/** The gateway turns a request away before submitting anything. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    readonly reason: string,
    detail: string,
  ) {
    super(detail);
  }
}

function statusOf({ code, reason }: SubmitError): number {
  if (code === 'FAILED') return reason === 'revoked' || reason === 'forbidden' ? 403 : 422;
  if (code === 'NOT_RUN') return reason === 'invalid' ? 400 : 503;
  return reason === 'timeout' ? 504 : 502;
}

/** Fastify's own refusals, in words that say what to do. */
function refusalOf(error: unknown): Refusal | undefined {
  if (error instanceof Refusal) return error;
  const { statusCode, message } = error as { statusCode?: number; message?: string };
  if (statusCode === 413) {
    return new Refusal(413, 'too-large', `a body may have at most ${MAX_BODY_BYTES} bytes`);
  }
  if (statusCode === 415) {
    return new Refusal(415, 'invalid', 'send the header "Content-Type: application/json"');
  }
  const isCallers = statusCode !== undefined && statusCode >= 400 && statusCode < 500;
  return isCallers ? new Refusal(statusCode, 'invalid', String(message)) : undefined;
}

function problem(status: number, members: Omit<Problem, 'type' | 'title' | 'status'>): Problem {
  return { type: 'about:blank', title: STATUS_CODES[status]!, status, ...members };
}

export function problemOf(error: unknown): Problem {
  if (isSubmitError(error)) {
    const { message: detail, code, reason, id } = error;
    const rejection =
      error.code === 'FAILED' && error.rejection ? toJson(error.rejection) : undefined;
    return problem(statusOf(error), { detail, code, reason, id, rejection });
  }
  const refusal = refusalOf(error);
  if (refusal) {
    const { status, message: detail, reason } = refusal;
    return problem(status, { detail, code: 'NOT_RUN', reason });
  }
  const detail = 'the gateway failed; its log has the cause';
  return problem(500, { detail, code: 'MAY_HAVE_RUN', reason: 'internal' });
}
