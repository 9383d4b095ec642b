import { messageOf } from '@fastbft/wire';
import { spawnChild } from './child';
import type { Child } from './child';
import { findNatsServer } from './find-server';
import type { FindOptions } from './find-server';

export interface NatsServerOptions extends FindOptions {
  /** The path of a configuration file, which then says where to listen unless `port` is given. */
  readonly config?: string;
  /** A port on loopback. By default, a free one. */
  readonly port?: number;
  readonly onLine?: (line: string) => void;
}

export interface NatsServer {
  readonly url: string;
  readonly port: number;
  readonly child: Child;
  stop(): Promise<void>;
}

/** Starts a real `nats-server`, which ends when this process does, and waits until it is ready. */
export async function startNatsServer(options: NatsServerOptions = {}): Promise<NatsServer> {
  const { config, port, onLine } = options;
  const listen = config && port === undefined ? [] : ['-a', '127.0.0.1', '-p', `${port || -1}`];
  const program = await findNatsServer(options);
  const child = spawnChild(program, [...(config ? ['-c', config] : []), ...listen], { onLine });
  try {
    const [, host, bound] = await child.waitForLine(/client connections on (\S+):(\d+)/);
    await child.waitForLine(/Server is ready/);
    const reachable = host === '0.0.0.0' || host === '[::]' ? '127.0.0.1' : host;
    return {
      url: `nats://${reachable}:${bound}`,
      port: Number(bound),
      child,
      // It holds nothing, and a graceful stop would wait for its slowest client.
      stop: async () => void (await child.stop('SIGKILL')),
    };
  } catch (error) {
    await child.stop('SIGKILL');
    throw new Error(`nats-server did not start: ${messageOf(error)}`, { cause: error });
  }
}
