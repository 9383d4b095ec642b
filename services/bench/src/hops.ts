import { connectBus } from '@fastbft/nats';
import { runLoad } from './load';
import type { LoadResult } from './load';

const LOST_AFTER_MS = 30_000;

/**
 * The network's limit: 100 bytes passed round connections to the broker, with no signature, disk or
 * protocol. A request, a vote and a reply are three hops, and a direct read is two.
 */
export async function measureBareHops(
  natsUrl: string,
  seconds: number,
  hops = 3,
): Promise<LoadResult> {
  const buses = await Promise.all(
    Array.from({ length: hops }, () => connectBus({ urls: [natsUrl], name: 'fastbft bare hops' })),
  );
  const subject = (hop: number): string => `fastbft-bench.hop.${hop}`;
  let arrive = (): void => undefined;
  try {
    buses.forEach((bus, hop) =>
      bus.subscribe(subject(hop), (_, bytes) =>
        hop === 0 ? arrive() : bus.publish(subject((hop + 1) % hops), bytes),
      ),
    );
    await Promise.all(buses.map((bus) => bus.flush()));
    const goRound = (): Promise<void> =>
      new Promise((resolve, reject) => {
        const timer = setTimeout(reject, LOST_AFTER_MS, new Error('the broker lost a message'));
        arrive = () => resolve(clearTimeout(timer));
        buses[0]!.publish(subject(1), new Uint8Array(100));
      });
    return await runLoad([null], goRound, { inFlight: 1, warmupSeconds: 0.2, seconds });
  } finally {
    await Promise.all(buses.map((bus) => bus.close()));
  }
}
