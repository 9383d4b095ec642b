import { setTimeout as sleep } from 'node:timers/promises';
import { BrokerError } from '@fastbft/nats';
import type { Logger } from 'pino';
import { serveEndpoints } from './observe/endpoints';
import { RateLimit } from './rate-limit';

export interface BrokerWaitOptions {
  readonly metricsPort?: number;
  readonly metricsHost?: string;
  /** Ends the wait, which then throws the signal's reason. */
  readonly signal?: AbortSignal;
  readonly logger: Logger;
}

const RETRY_MS = 500;
const LOG_INTERVAL_MS = 10_000;

/**
 * Calls `connect` until a broker lets it in. Meanwhile the replica shows as alive and unready, so
 * that a supervisor's probe does not end the wait.
 */
export async function waitForBroker<Connection>(
  connect: () => Promise<Connection>,
  { metricsPort, metricsHost = '127.0.0.1', signal, logger }: BrokerWaitOptions,
): Promise<Connection> {
  const limit = new RateLimit(LOG_INTERVAL_MS, 1);
  let obstacle = 'waiting for a broker';
  const endpoints =
    metricsPort === undefined
      ? undefined
      : await serveEndpoints({
          host: metricsHost,
          port: metricsPort,
          metrics: () => Promise.reject(new Error(obstacle)),
          obstacles: () => Promise.resolve([obstacle]),
        });
  try {
    for (;;) {
      signal?.throwIfAborted();
      try {
        return await connect();
      } catch (error) {
        if (!(error instanceof BrokerError)) throw error;
        obstacle = `waiting for a broker: ${error.message}`;
        if (limit.allows('waiting')) logger.warn({ metricsUrl: endpoints?.url }, obstacle);
      }
      await sleep(RETRY_MS);
    }
  } finally {
    await endpoints?.close();
  }
}
