import type { SubmitError } from '@fastbft/client';
import type { NodeEvent } from '@fastbft/execution';
import { commandOf } from '@fastbft/wire';
import type { Lineage } from '../lineage';
import type { Model } from '../linearizability';
import type { Message } from '../message';
import type { WallClocks } from '../wall-clocks';
import { Agreement } from './agreement';
import { Anchors } from './anchors';
import { Answers } from './answers';
import { AtMostOnce } from './at-most-once';
import { Violation } from './checker';
import type { Checker } from './checker';
import { Determinism } from './determinism';
import { ExternalValidity } from './external-validity';
import { Generations } from './generations';
import { Idempotency } from './idempotency';
import { Ledger } from './ledger';
import { Linearizability } from './linearizability';
import { Applied, Order } from './order';
import { Promises } from './promises';
import { Revocation } from './revocation';
import { Robustness } from './robustness';
import { Timeliness } from './timeliness';
import { Visibility } from './visibility';
import { Witness } from './witness';
import type { TracedCall } from './witness';

/**
 * Shows every checker what the correct replicas do. It keeps the first violation and does not
 * throw it, since it is called from within a node, which would take the error for its own.
 */
export class Referee {
  violation: Violation | undefined;
  readonly ledger: Ledger;
  readonly history: Linearizability;
  readonly idempotency: Idempotency;
  readonly generations: Generations;
  readonly answers: Answers;
  private readonly timeliness: Timeliness;
  private readonly applied: Applied[] = [];
  private readonly checkers: readonly Checker[];

  constructor(
    lineage: Lineage,
    private readonly byzantine: readonly number[],
    model: Model<unknown, unknown> | undefined,
    clock: { readonly nowMs: number },
    wallClocks: WallClocks,
  ) {
    const ledger = new Ledger(lineage, byzantine);
    const appliedAt = (replica: number): Applied => this.appliedAt(replica);
    this.ledger = ledger;
    const witness = new Witness((id, key) => this.idempotency.isRepeat(id, key));
    this.history = new Linearizability(model, clock, ledger, witness);
    this.timeliness = new Timeliness(wallClocks, (replica) => this.isCorrect(replica));
    this.idempotency = new Idempotency(this.history, lineage.first.epoch.idempotencySpan);
    this.generations = new Generations(lineage, ledger, appliedAt);
    this.answers = new Answers(ledger, wallClocks, appliedAt);
    lineage.onFollow = (next) => this.consult((checker) => checker.onFollow?.(next));
    this.checkers = [
      new Robustness((replica) => this.isCorrect(replica)),
      new ExternalValidity(ledger),
      ledger,
      this.generations,
      new AtMostOnce(ledger, appliedAt),
      new Order(ledger, appliedAt),
      new Agreement(ledger),
      new Visibility(ledger),
      new Determinism(),
      new Promises(),
      new Anchors(ledger),
      new Revocation(ledger, clock),
      this.answers,
      this.timeliness,
      this.idempotency,
      this.history,
    ];
  }

  appliedAt(replica: number): Applied {
    return (this.applied[replica] ??= new Applied());
  }

  isCorrect(replica: number): boolean {
    return !this.byzantine.includes(replica);
  }

  /** Notes a request that a client really signed. */
  onRequest(message: Message<'Request'>): void {
    const id = message.instance!;
    const command = !this.ledger.commands.has(id) && commandOf(id, message.body);
    if (!command) return;
    this.ledger.addCommand(command);
    this.timeliness.onRequest(command, message.cluster!);
  }

  /** A correct client has a result from a direct read, or from a watcher. */
  onRead(client: string, call: TracedCall): void {
    this.history.recordRead(call);
    this.consult((checker) => checker.onRead?.(client, call));
  }

  onReadFailed(client: string, error: SubmitError): void {
    this.consult((checker) => checker.onReadFailed?.(client, error));
  }

  onSend(message: Message): void {
    const { from } = message;
    if (typeof from !== 'number' || !this.isCorrect(from)) return;
    this.consult((checker) => checker.onSend?.(from, message));
  }

  onEvent(replica: number, event: NodeEvent): void {
    if (!this.isCorrect(replica) || event.type === 'dropped') return;
    this.consult((checker) => checker.onEvent?.(replica, event));
    this.appliedAt(replica).follow(event);
  }

  audit(): void {
    this.consult((checker) => checker.audit?.());
  }

  report(violation: Violation): void {
    this.violation ??= violation;
  }

  private consult(ask: (checker: Checker) => void): void {
    if (this.violation) return;
    try {
      for (const checker of this.checkers) ask(checker);
    } catch (error) {
      if (!(error instanceof Violation)) throw error;
      this.report(error);
    }
  }
}
