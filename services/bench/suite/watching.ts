// The trials in which other clients write or watch beside the one that is timed.
import { HOT_KEY, KEY_PREFIX } from '../src/keys';
import { Latencies } from '../src/latency';
import { runLoad } from '../src/load';
import { driverOf, measure, withClients } from '../src/measure';
import type { Target } from '../src/measure';
import type { LoadSettings } from '../src/settings';
import { createOperation } from '../src/workload';
import type { Run } from './results';

const WATCHED_KEY = `${KEY_PREFIX}watched`;
export const WATCHING_CLIENTS = 50;
export const WATCHERS_EACH = 20;
/** Past the names of the clients that are timed. */
const FIRST_BYSTANDER = 10_000;
/** Longer than any trial. */
const FOR_EVER_SECONDS = 86_400;
const LOST_AFTER_MS = 30_000;

const bystandersOf = (target: Target): Target => ({
  dir: target.dir,
  natsUrl: target.natsUrl,
  credential: (index) => target.credential(FIRST_BYSTANDER + index),
});

/** Runs the load while another client writes the shared key again as soon as it has a result. */
export function measureBesideWriter(target: Target, settings: LoadSettings): Promise<Run> {
  return withClients(bystandersOf(target), { clients: 1 }, async ([writer]) => {
    let isOver = false;
    const [run, writes] = await Promise.all([
      measure(target, settings).finally(() => (isOver = true)),
      runLoad(
        [driverOf(writer)],
        createOperation({ ...settings, workload: 'write', conflict: 100 }),
        { inFlight: 1, warmupSeconds: 0, seconds: FOR_EVER_SECONDS },
        { shouldStop: () => isOver },
      ),
    ]);
    if (writes.errors > 0) throw new Error(`a write of ${HOT_KEY} failed: ${writes.firstError}`);
    return run;
  });
}

/** Runs the load while other clients, each on its own connection, watch keys that nobody writes. */
export function measureBesideWatchers(target: Target, settings: LoadSettings): Promise<Run> {
  return withClients(bystandersOf(target), { clients: WATCHING_CLIENTS }, async (clients) => {
    const watches = clients.flatMap((client) =>
      Array.from({ length: WATCHERS_EACH }, (_, index) =>
        client.watch({ op: 'get', key: `${WATCHED_KEY}/${client.name}/${index}` }),
      ),
    );
    await Promise.all(watches.map((watch) => watch.next()));
    // A watcher renews its interest only while it is waited for. These waits end with the clients.
    const woken = Promise.race(watches.map((watch) => watch.next())).then(() => {
      throw new Error('an idle watcher ended, or had a new result');
    });
    return Promise.race([measure(target, settings), woken]);
  });
}

/** Times from a write's result until another client's watcher has it: nothing, if that came first. */
export function measureWatch(target: Target, settings: LoadSettings): Promise<Run> {
  return withClients(target, { clients: 2 }, async ([writer, reader]) => {
    const watch = reader!.watch({ op: 'get', key: WATCHED_KEY });
    let value = Number((await watch.next()).value);
    const latencies = new Latencies();
    const fromMs = performance.now() + settings.warmupSeconds * 1000;
    const writeAndSee = async (): Promise<void> => {
      const timer = setTimeout(() => void reader!.close({ timeoutMs: 0 }), LOST_AFTER_MS);
      const [[seen, seenAtMs], writtenAtMs] = await Promise.all([
        watch.next().then((next) => [next.value, performance.now()] as const),
        writer
          .submit({ op: 'put', key: WATCHED_KEY, value: ++value })
          .then(() => performance.now()),
      ]).finally(() => clearTimeout(timer));
      if (seen !== value) throw new Error(`a watcher did not get the value ${value}`);
      if (writtenAtMs >= fromMs) latencies.record(seenAtMs - writtenAtMs);
    };
    const { errors, firstError } = await runLoad([null], writeAndSee, { ...settings, inFlight: 1 });
    return { errors, firstError, latencyMs: latencies.percentilesMs() };
  });
}
