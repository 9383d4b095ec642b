import type { Bus } from '@fastbft/actors';
import { replicaParty, subjectRoot } from '@fastbft/wire';
import type { Cluster, ReplicaId } from '@fastbft/wire';

export type EventKind =
  | 'view'
  | 'noop'
  | 'checkpoint'
  | 'transfer'
  | 'damaged'
  | 'diverged'
  | 'rejoining'
  | 'crashed'
  | 'twin'
  | 'generation'
  | 'machineMissing'
  | 'retired'
  | 'misbehaviour';

export const EVENTS_PER_SECOND = 20;

interface Allowance {
  startMs: number;
  sent: number;
  suppressed: number;
}

/** Publishes events as JSON. Each kind has its own limit, so a storm of views hides no proof. */
export class Announcer {
  private readonly allowances = new Map<EventKind, Allowance>();

  constructor(
    private readonly bus: Pick<Bus, 'publish'>,
    private readonly cluster: Pick<Cluster, 'name'>,
    private readonly replica: ReplicaId,
    private readonly nowMs: () => number = () => performance.now(),
  ) {}

  announce(kind: EventKind, details: object): void {
    const nowMs = this.nowMs();
    const allowance = this.allowances.get(kind) ?? { startMs: nowMs, sent: 0, suppressed: 0 };
    this.allowances.set(kind, allowance);
    if (nowMs - allowance.startMs >= 1000) Object.assign(allowance, { startMs: nowMs, sent: 0 });
    if (allowance.sent >= EVENTS_PER_SECOND) return void allowance.suppressed++;

    const { replica } = this;
    const { suppressed } = allowance;
    const event = {
      version: 1,
      kind,
      replica,
      time: new Date().toISOString(),
      ...details,
      ...(suppressed > 0 && { suppressed }),
    };
    allowance.sent++;
    allowance.suppressed = 0;
    const subject = `${subjectRoot(this.cluster)}.events.${kind}.${replicaParty(replica)}`;
    this.bus.publish(subject, Buffer.from(JSON.stringify(event)));
  }
}
