import type { NodeEvent } from '@fastbft/execution';
import { CHANGE_KEY, decodeOutcomes } from '@fastbft/machine';
import { generationOf, membershipHash, successorHash, identityOf, tagOf } from '@fastbft/wire';
import type { Cluster, Id, MessageType } from '@fastbft/wire';
import type { Lineage } from '../lineage';
import type { Message } from '../message';
import { Violation, shortId } from './checker';
import type { Checker } from './checker';
import type { Ledger } from './ledger';
import type { Applied } from './order';

const VOTES: ReadonlySet<MessageType> = new Set(['FastVote', 'Status', 'Vote']);

/** A generation's final checkpoint, as its correct replicas have signed it. */
interface Ending {
  readonly tag: number;
  readonly successor: string;
  readonly signers: Set<number>;
}

const violation = (detail: string): Violation => new Violation('generations', detail);

/**
 * No tag is in two generations. Each decides one change, and ends once, with a state that holds
 * all that it executed. Nobody moves to a successor that a quorum has not signed.
 */
export class Generations implements Checker {
  // These are by the generation's number.
  private readonly changes = new Map<number, Id>();
  private readonly endings = new Map<number, Ending>();
  private readonly lastTags = new Map<number, number>();

  constructor(
    private readonly lineage: Lineage,
    private readonly ledger: Ledger,
    private readonly appliedAt: (replica: number) => Applied,
  ) {}

  /** Whether the newest generation has decided a change, and so has to end. */
  get isChanging(): boolean {
    return this.changes.has(generationOf(this.lineage.newest));
  }

  onSend(replica: number, message: Message): void {
    if (VOTES.has(message.type)) this.use(replica, tagOf(message.instance!), message.cluster!);
    if (!message.is('Checkpoint')) return;
    const { epoch, membershipHash: named } = message.body;
    const cluster = message.cluster!;
    if (named !== membershipHash(cluster)) this.end(replica, epoch, named, generationOf(cluster));
    this.use(replica, epoch, cluster);
  }

  onEvent(_: number, event: NodeEvent): void {
    if (event.type !== 'executed' || !event.writes.includes(CHANGE_KEY)) return;
    const { id, writes, results } = event;
    if (writes.length > 1 || !decodeOutcomes(results)?.[0]?.ok) return;
    const number = generationOf(this.lineage.ofTag(tagOf(id)));
    const first = this.changes.get(number) ?? id;
    this.changes.set(number, first);
    if (first === id) return;
    throw violation(`generation ${number} decides both ${shortId(first)} and ${shortId(id)}`);
  }

  onFollow(next: Cluster): void {
    const { previous } = next.start!;
    const ending = this.endings.get(generationOf(previous));
    const isSigned =
      ending?.tag === next.genesisEpoch &&
      ending.successor === successorHash(identityOf(next)) &&
      ending.signers.size >= this.ledger.decisiveVotesIn(previous);
    if (isSigned) return;
    throw violation(`somebody moves to a generation ${generationOf(next)} that no quorum signed`);
  }

  private use(replica: number, tag: number, cluster: Cluster): void {
    const number = generationOf(cluster);
    const lastTag = Math.max(tag, this.lastTags.get(number) ?? 0);
    this.lastTags.set(number, lastTag);
    const finalTag = this.endings.get(number)?.tag ?? Infinity;
    if (lastTag > finalTag) {
      throw violation(`generation ${number} uses tag ${lastTag}, and ends with tag ${finalTag}`);
    }
    if (tag > cluster.genesisEpoch) return;
    throw violation(`r${replica} uses tag ${tag} in generation ${number}, which began after it`);
  }

  private end(replica: number, tag: number, successor: string, number: number): void {
    const what = `r${replica} ends generation ${number} with tag ${tag}`;
    if (!this.changes.has(number)) throw violation(`${what}, though it has decided no change`);
    const ending = this.endings.get(number) ?? { tag, successor, signers: new Set() };
    if (ending.tag !== tag || ending.successor !== successor) {
      throw violation(`${what}, unlike r${[...ending.signers][0]}`);
    }
    this.endings.set(number, ending);
    ending.signers.add(replica);
    const applied = this.appliedAt(replica);
    for (const id of this.ledger.executed.keys()) {
      if (tagOf(id) <= tag && !applied.has(id)) throw violation(`${what}, without ${shortId(id)}`);
    }
  }
}
