import { Outbox } from '@fastbft/actors';
import type { Actor, Effect, SystemMail } from '@fastbft/actors';
import { ALL_REPLICAS, isCloseId } from '@fastbft/wire';
import type { Cluster, Decision, Dependencies, Draft, Id, ReplicaId, View } from '@fastbft/wire';
import { isFitEvidence, isLateView, outsized, smallestQuorum } from './balance';
import type { ProposalCase } from './events';
import type { ConsensusOutbox, CoordinatorMail, LabelledStatus, Validation } from './mail';
import { nextCloseStep, nextStep, refutedValue, sameEncoding } from './rules';

/**
 * Leads one view of one instance. The replica hands it valid messages only. It sends at most one
 * `Validate` and one `Propose`, and repeats the latest until it is stopped.
 */
export class Coordinator implements Actor<CoordinatorMail> {
  private readonly out: ConsensusOutbox = new Outbox();
  /** Those that have come, and from the first step on S alone. */
  private statuses: readonly LabelledStatus[] = [];
  private candidate: Dependencies | undefined;
  /** Never frozen: a faulty replica's answer may name a wait that takes for ever (R4). */
  private readonly validations = new Map<ReplicaId, Validation>();
  /** Each wait, and whether it has ended without refuting the candidate. */
  private readonly cleared = new Map<Id, boolean>();
  /** It waits once for a better quorum than one with an outsized message (P5). */
  private patience: 'unused' | 'running' | 'over' = 'unused';
  private latest: Draft<'Validate' | 'Propose'> | undefined;

  constructor(
    private readonly cluster: Cluster,
    private readonly id: Id,
    private readonly view: View,
  ) {}

  receive(mail: CoordinatorMail | SystemMail): readonly Effect[] {
    if (mail.type === 'timer' && mail.name === 'resend') this.broadcast(this.latest!);
    else if (this.latest?.type === 'Propose') return [];
    else if (mail.type === 'timer') this.onPatienceOver();
    else if (mail.type === 'status') this.onStatus(mail.status);
    else if (mail.type === 'validation') this.onValidateOk(mail.validation);
    else if (mail.type === 'released') this.onReleased(mail.wait, mail.refutes);
    return this.out.take();
  }

  private onStatus(status: LabelledStatus): void {
    if (this.candidate || this.statuses.some(({ replica }) => replica === status.replica)) return;
    this.statuses = [...this.statuses, status];
    this.stepIfQuorum();
  }

  private onPatienceOver(): void {
    this.patience = 'over';
    if (this.candidate) this.proposeIfCleared();
    else this.stepIfQuorum();
  }

  /** The smallest quorum among these, unless there is none or a better one may yet come. */
  private choose<Message extends { readonly bytes: Uint8Array }>(
    messages: readonly Message[],
  ): readonly Message[] | undefined {
    const { cluster } = this;
    if (messages.length < cluster.quorum) return undefined;
    const quorum = smallestQuorum(messages, cluster);
    const isLastChance = this.patience === 'over' || messages.length === cluster.n;
    if (isLastChance || outsized(quorum, cluster).length === 0) return quorum;
    // An outsized status in a late view becomes the value, so every correct one must have had time.
    const patienceMs = (isLateView(this.view, cluster) ? 2 : 1) * cluster.deltaMs;
    if (this.patience === 'unused') this.out.setTimer('patience', patienceMs);
    this.patience = 'running';
    return undefined;
  }

  private stepIfQuorum(): void {
    const { cluster, id, view } = this;
    const statuses = this.choose(this.statuses);
    if (!statuses) return;
    if (!isLateView(view, cluster) && !isFitEvidence(statuses, { id, view }, cluster)) {
      return this.out.tell('replica', { type: 'resign', id, view });
    }
    this.statuses = statuses;

    const step = (isCloseId(this.id) ? nextCloseStep : nextStep)(statuses, cluster);
    if (step.type === 'propose') return this.propose(step.value, step.case);
    this.candidate = step.value;
    this.broadcast({
      ...this.heading(),
      type: 'Validate',
      body: { value: step.value, statuses: statuses.map(({ bytes }) => bytes) },
    });
  }

  private onValidateOk(validation: Validation): void {
    if (!this.candidate || !sameEncoding(validation.value, this.candidate)) return;
    if (this.validations.has(validation.replica)) return;
    this.validations.set(validation.replica, validation);

    const waits = validation.waits.filter((wait) => !this.cleared.has(wait));
    for (const wait of waits) this.cleared.set(wait, false);
    if (waits.length > 0) {
      this.out.tell('recovery', { type: 'await', waiter: this.id, view: this.view, waits });
    }
    this.proposeIfCleared();
  }

  private onReleased(wait: Id, refutes: boolean): void {
    if (!this.cleared.has(wait)) return;
    if (refutes)
      return this.propose(refutedValue(this.statuses, this.cluster), 'refuted', [], wait);
    this.cleared.set(wait, true);
    this.proposeIfCleared();
  }

  private proposeIfCleared(): void {
    const ready = [...this.validations.values()].filter(({ waits }) =>
      waits.every((wait) => this.cleared.get(wait)),
    );
    const quorum = this.choose(ready);
    if (quorum) this.propose(this.candidate!, 'candidate', quorum);
  }

  private propose(
    value: Decision,
    reason: ProposalCase,
    validations: readonly Validation[] = [],
    refuter: Id | null = null,
  ): void {
    this.out.emit({ type: 'proposed', id: this.id, view: this.view, case: reason });
    this.broadcast({
      ...this.heading(),
      type: 'Propose',
      body: {
        value,
        statuses: this.statuses.map(({ bytes }) => bytes),
        validations: validations.map(({ bytes }) => bytes),
        refuter,
      },
    });
  }

  private heading(): Pick<Draft, 'to' | 'instance' | 'view'> {
    return { to: ALL_REPLICAS, instance: this.id, view: this.view };
  }

  private broadcast(draft: Draft<'Validate' | 'Propose'>): void {
    this.latest = draft;
    this.out.send(draft);
    this.out.setTimer('resend', 3 * this.cluster.deltaMs);
  }
}
