import { randomUUID } from 'node:crypto';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchFolder } from './processes';
import { connectBus, startNatsServer } from '@fastbft/nats';
import type { BusOptions, NatsBus, NatsServer, NatsServerOptions } from '@fastbft/nats';

/** For a test file's own use. It is removed after the last test. */
export const folder = scratchFolder();
afterAll(() => rmSync(folder, { recursive: true }));

export const cleanUps: (() => unknown)[] = [];
afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});

export async function broker(options?: NatsServerOptions): Promise<NatsServer> {
  const server = await startNatsServer(options);
  cleanUps.push(server.stop);
  return server;
}

export function configured(text: string, port = 0): Promise<NatsServer> {
  const config = join(folder, `${randomUUID()}.conf`);
  writeFileSync(config, text);
  return broker({ config, port });
}

export async function open(urls: string[], options?: Partial<BusOptions>): Promise<NatsBus> {
  const bus = await connectBus({ urls, name: 'test', ...options });
  cleanUps.push(() => bus.close());
  return bus;
}

export const isOn = (bus: NatsBus, { port }: NatsServer): boolean =>
  bus.connected && bus.url.endsWith(`:${port}`);
