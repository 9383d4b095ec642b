import { spawnChild } from '@fastbft/nats';
import { startDelayProxy } from './delay-proxy';
import type { Delay } from './delay-proxy';

export interface ProxyProcess {
  readonly url: string;
  startDelaying(): Promise<void>;
  stop(): Promise<unknown>;
}

/** The child's side. It runs until it is killed. */
export async function serveProxy(brokerPort: number, delay: Delay): Promise<never> {
  const proxy = await startDelayProxy(brokerPort, delay);
  process.on('SIGUSR2', () => {
    proxy.startDelaying();
    console.log('delaying');
  });
  console.log(`listening on ${proxy.port}`);
  return new Promise(() => undefined);
}

/** Runs the proxy apart, so that a busy load generator cannot stretch its delays. */
export async function spawnProxy(
  cli: string,
  brokerPort: number,
  { delayMs, jitterMs }: Delay,
): Promise<ProxyProcess> {
  const numbers = [brokerPort, delayMs, jitterMs].map(String);
  const child = spawnChild(process.execPath, [cli, 'bench-proxy', ...numbers]);
  const [, port] = await child.waitForLine(/^listening on (\d+)/);
  return {
    url: `nats://127.0.0.1:${port}`,
    async startDelaying() {
      child.signal('SIGUSR2');
      await child.waitForLine(/^delaying/);
    },
    stop: () => child.stop('SIGKILL'),
  };
}
