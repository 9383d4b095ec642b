import { subjectRoot } from '@fastbft/wire';
import type { NatsConnection } from 'nats';

export type ServiceKind = 'replica' | 'gateway' | 'worker';

export interface ServiceOptions {
  readonly kind: ServiceKind;
  /** The cluster's name. */
  readonly cluster: string;
  /** Whom the process works for: `r3` for a replica and its workers, `c-alice` for a gateway. */
  readonly party: string;
  /** Plain JSON, read at each request. It is not signed, so it is for operators only. */
  readonly statistics: () => object | Promise<object>;
}

export interface RegisteredService {
  stop(): Promise<void>;
}

/** The version of what the services answer, which is not that of the package. */
const SERVICE_VERSION = '1.0.0';

const DESCRIPTIONS: Record<ServiceKind, string> = {
  replica: 'Votes on commands and executes them',
  gateway: 'Submits HTTP requests as commands',
  worker: 'Runs the state machine for one replica',
};

export const serviceSubject = (cluster: string, kind: ServiceKind | '*', party: string): string =>
  `${subjectRoot({ name: cluster })}.service.${kind}.${party}`;

/**
 * Makes a process known to `nats micro ls`, `info` and `stats`, as `fastbft-<kind>`. Its one
 * endpoint answers with the same statistics. Closing the connection also ends the service.
 */
export async function registerService(
  connection: NatsConnection,
  { kind, cluster, party, statistics }: ServiceOptions,
): Promise<RegisteredService> {
  const service = await connection.services.add({
    name: `fastbft-${kind}`,
    version: SERVICE_VERSION,
    description: DESCRIPTIONS[kind],
    metadata: { cluster, party },
    statsHandler: async () => statistics(),
  });
  service.addEndpoint('statistics', {
    subject: serviceSubject(cluster, kind, party),
    handler: (error, request) => {
      if (error) return;
      Promise.resolve(statistics())
        .then((answer) => request.respond(JSON.stringify(answer)))
        // The connection closed meanwhile.
        .catch(() => undefined);
    },
  });
  return { stop: async () => void (await service.stop()) };
}
