import dns from 'node:dns';
import type { LookupAddress } from 'node:dns';
import type { LookupFunction } from 'node:net';

/** How long a name that is already known waits for a newer answer. */
const PATIENCE_MS = 250;

const askSystem = (host: string): Promise<LookupAddress[]> =>
  dns.promises.lookup(host, { all: true });

/**
 * Finds brokers as the system does, so the hosts file comes before DNS. Such a look-up cannot be
 * cancelled, and later ones may queue behind it. So a name has only one at a time, and while that
 * hangs or fails the last answer serves.
 */
export function createLookup(ask = askSystem): LookupFunction {
  const known = new Map<string, LookupAddress[]>();
  const asking = new Map<string, Promise<LookupAddress[]>>();

  async function find(host: string): Promise<LookupAddress[]> {
    if (!asking.has(host)) {
      const question = ask(host).finally(() => asking.delete(host));
      asking.set(
        host,
        question.then((addresses) => (known.set(host, addresses), addresses)),
      );
    }
    const [answer, last] = [asking.get(host)!, known.get(host)];
    if (!last) return answer;
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, PATIENCE_MS, last);
      void answer
        .catch(() => last)
        .then(resolve)
        .finally(() => clearTimeout(timer));
    });
  }

  return (host, { all }, done) =>
    void find(host).then(
      (found) => (all ? done(null, found) : done(null, found[0]!.address, found[0]!.family)),
      (error: NodeJS.ErrnoException) => done(error, []),
    );
}
