import { assemble, prepareRevocation, revocationKey } from '@fastbft/machine';
import {
  ALL_REPLICAS,
  asTag,
  digestOf,
  encodeContent,
  requestId,
  sortedSet,
  tagOf,
} from '@fastbft/wire';
import type { Content, Id, Tag } from '@fastbft/wire';
import type { HandmadeRequest } from '../handmade';
import type { Message } from '../message';
import type { Random } from '../random';
import type { Simulation } from '../simulation';

export const MOB_NAMES: readonly string[] = Array.from({ length: 8 }, (_, at) => `mob-${at}`);
/** The correct admin that revokes some of them. */
const WARDEN = 'warden';
const NO_OPERATIONS = assemble(WARDEN, []).payload;

/** What a request declares and carries. Without a payload it has no operations. */
export type Claim = Partial<Omit<Content, 'nonce'>>;

/** The faulty client names. They overhear everything, and their messages take no time. */
export class Mob {
  /** The newest tag that a correct replica has opened. */
  open: Tag;
  /** The first, if there is one, is an admin. */
  readonly revoked: readonly string[];
  private readonly revocations: HandmadeRequest[] = [];
  private readonly forwards = new WeakMap<HandmadeRequest, Message[]>();
  private serial = 0;

  constructor(
    readonly simulation: Simulation,
    readonly random: Random,
    revokedNames: number,
    /** Faulty replicas that forward its requests. */
    private readonly couriers: readonly number[],
  ) {
    const { world, cluster, correct } = simulation;
    const opened = correct.flatMap((replica) => replica.eventsOf('opened').at(-1)?.tag ?? []);
    this.open = asTag(Math.max(cluster.genesisEpoch + 1, ...opened));
    world.listeners.push((replica, event) => {
      if (event.type !== 'opened' || !world.referee.isCorrect(replica)) return;
      this.open = asTag(Math.max(this.open, event.tag));
    });
    this.revoked = MOB_NAMES.slice(0, revokedNames);
    for (const admin of [WARDEN, ...this.revoked.slice(0, 1)]) world.credentialOf(admin, 'admin');
  }

  /** Whether the names that are to be revoked have been. */
  get isReady(): boolean {
    const { executed } = this.simulation.world.referee.ledger;
    return this.revoked.length === 0 || this.revocations.some(({ id }) => executed.has(id));
  }

  /** Sends the revocations, or sends them again. */
  askForRevocation(): void {
    if (!this.revocations.some(({ id }) => tagOf(id) === this.open)) {
      const batch = assemble(WARDEN, this.revoked.map(prepareRevocation));
      this.revocations.push(this.request(WARDEN, this.open, batch));
    }
    this.send(this.revocations.at(-1)!);
  }

  /** A request that is well formed and well signed. With `reads`, it need not declare its name. */
  request(name: string, tag: number, claim: Claim = {}): HandmadeRequest {
    const { world, cluster } = this.simulation;
    const { writes = [], payload = NO_OPERATIONS } = claim;
    const reads = claim.reads ?? [revocationKey(name)].filter((key) => !writes.includes(key));
    const nonce = `${this.serial++}`;
    const content = encodeContent({ nonce, reads, writes: sortedSet(writes), adds: [], payload });
    const credential = world.credentialOf(name);
    const id = requestId(cluster, name, asTag(tag), 0, digestOf(content), credential.role);
    const body = { credential, attempt: 0, content, proof: [] };
    const draft = { type: 'Request', to: ALL_REPLICAS, instance: id, body } as const;
    const message = world.sign(name, draft) as Message<'Request'>;
    world.referee.onRequest(message);
    return { id, message };
  }

  send({ message }: HandmadeRequest, to?: readonly number[]): void {
    this.simulation.world.network.inject(message, to);
  }

  /** Sends it through each faulty replica, or directly if there is none. */
  forward(request: HandmadeRequest, to?: readonly number[]): void {
    const { simulation, couriers } = this;
    if (couriers.length === 0) return this.send(request, to);
    const body = { request: request.message.bytes };
    const forwards =
      this.forwards.get(request) ??
      couriers.map((id) => simulation.sign(id, { type: 'Forward', instance: request, body }));
    this.forwards.set(request, forwards);
    for (const forward of forwards) simulation.world.network.inject(forward, to);
  }

  hasVote({ id }: { readonly id: Id }): boolean {
    return this.simulation.world.referee.ledger.voted.has(id);
  }

  /** The correct replicas' ids, in no order. */
  shuffledReplicas(): number[] {
    return this.random.shuffled(this.simulation.correct.map(({ id }) => id));
  }
}
