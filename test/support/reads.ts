import type { Client } from '@fastbft/connect';
import { until } from './processes';

/** The result of a read that sent no command. On a busy machine a try can fall back to one. */
export async function readDirectly(
  client: Pick<Client, 'on'>,
  read: () => Promise<unknown>,
): Promise<unknown> {
  const seen = { answered: 0, commands: 0 };
  const stops = [
    client.on('read', ({ answered }) => (seen.answered += answered)),
    client.on('sent', () => seen.commands++),
  ];
  const { result } = await until(async () => {
    Object.assign(seen, { answered: 0, commands: 0 });
    const result = await read();
    // Listeners hear a little later than the caller.
    await new Promise(setImmediate);
    return seen.answered > 0 && seen.commands === 0 && { result };
  }).finally(() => stops.forEach((stop) => stop()));
  return result;
}
