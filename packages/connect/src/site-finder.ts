import { siteUrlSchema } from '@fastbft/files';
import type { ClusterFolder, SiteUrls } from '@fastbft/files';
import { LIMITS } from '@fastbft/wire';
import { z } from 'zod';

/** What the finder needs of a client, since a link has no credential with which to ask. */
export interface Asker {
  query(question: object, options: { replica: number }): Promise<readonly { answer: unknown }[]>;
  readonly closed: Promise<unknown>;
}

const answerSchema = z.object({
  sites: z.array(z.object({ id: z.int(), natsUrl: siteUrlSchema })).max(LIMITS.replicas),
});

const FIRST_RETRY_MS = 2000;
const LAST_RETRY_MS = 60_000;

/**
 * Learns the brokers of members that joined after its cluster.json was written. No certificate
 * holds an address, so it takes one on the signed word of f+1 members: one of those is correct.
 */
export class SiteFinder {
  private readonly askers = new Set<Asker>();
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly folder: () => ClusterFolder,
    private readonly onFound: (urls: SiteUrls) => void,
  ) {}

  /** Asks through this client, among others, until it closes. */
  use(asker: Asker): void {
    this.askers.add(asker);
    void asker.closed.then(() => {
      this.askers.delete(asker);
      if (this.askers.size === 0) clearTimeout(this.timer);
    });
    if (this.askers.size === 1) this.look();
  }

  /** Asks, and then again ever less often, while some member's broker is unknown. */
  look(retryMs = FIRST_RETRY_MS): void {
    clearTimeout(this.timer);
    const [asker] = this.askers;
    if (!asker || this.unknown.length === 0) return;
    this.timer = setTimeout(() => this.look(Math.min(2 * retryMs, LAST_RETRY_MS)), retryMs).unref();
    const { cluster } = this.folder();
    const said: SiteUrls[] = [];
    // One by one, so that a dead replica holds nothing up.
    for (const replica of cluster.replicaIds) {
      asker.query({ ask: 'sites' }, { replica }).then(
        ([report]) => {
          const sites = answerSchema.safeParse(report?.answer).data?.sites ?? [];
          said.push(new Map(sites.map(({ id, natsUrl }) => [id, natsUrl])));
          if (this.folder().cluster === cluster) this.count(said, cluster.f);
        },
        // The client has closed, or the replica has left meanwhile.
        () => undefined,
      );
    }
  }

  private get unknown(): number[] {
    return this.folder().file.replicas.flatMap(({ id, natsUrl }) => (natsUrl ? [] : id));
  }

  private count(said: readonly SiteUrls[], f: number): void {
    const found = this.unknown.flatMap((id) => {
      const url = said.at(-1)!.get(id);
      const isVouched = url && said.filter((urls) => urls.get(id) === url).length > f;
      return isVouched ? [[id, url] as const] : [];
    });
    if (found.length > 0) this.onFound(new Map(found));
  }
}
