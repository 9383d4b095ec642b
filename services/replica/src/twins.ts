import { randomUUID } from 'node:crypto';
import type { Bus } from '@fastbft/actors';
import {
  ConfigurationError,
  Recent,
  Verifier,
  ed25519,
  permanentIdOf,
  replicaParty,
  seal,
  subjectOf,
  subjectRoot,
} from '@fastbft/wire';
import type { Cluster, ReplicaId, Signer } from '@fastbft/wire';
import { z } from 'zod';
import { RateLimit } from './rate-limit';

const CALL_INTERVAL_MS = 3000;
/** A start waits a round trip for an answer, but no longer than this. */
const MAX_WAIT_MS = 500;
const READ_INTERVAL_MS = 100;
const READ_BURST = 20;
const REMEMBERED = 64;

const token = z.string().max(64);
const callSchema = z.object({
  version: z.literal(1),
  process: token,
  startedMs: z.number(),
  hasVoted: z.boolean(),
  challenge: token,
  /** The other's challenge, which shows that this is no recording. */
  answers: token.nullable(),
});
type Call = z.infer<typeof callSchema>;

export interface TwinOptions {
  readonly cluster: Cluster;
  readonly self: ReplicaId;
  readonly signer: Signer;
  readonly bus: Bus;
  /** Called once for each other process. `hasVoted` is whether it got as far as taking part. */
  readonly onTwin: (twin: { readonly hasVoted: boolean }) => void;
}

/**
 * Two processes with one key contradict each other, and so make a faulty replica. Each process
 * calls its own address from time to time, where only such a twin can answer, and one gives way.
 */
export class Twins {
  /** Resolves if this is the process that must stop. */
  readonly outranked: Promise<Error>;
  private giveWay!: (error: Error) => void;
  private readonly own = { process: randomUUID(), startedMs: Date.now(), hasVoted: false };
  /** The newest, and the one before, whose answer may be on its way. */
  private challenges: string[] = [];
  private readonly answered = new Recent<string, true>(REMEMBERED);
  private readonly met = new Recent<string, true>(REMEMBERED);
  private readonly reading = new RateLimit(READ_INTERVAL_MS, READ_BURST);
  private readonly verifier: Verifier;
  private readonly unsubscribe: () => void;
  private readonly timer = setInterval(() => this.call(), CALL_INTERVAL_MS);

  constructor(private readonly options: TwinOptions) {
    const { cluster, self, signer, bus } = options;
    const party = replicaParty(self);
    this.outranked = new Promise((resolve) => (this.giveWay = resolve));
    // Twins must hear each other in whichever generations they are, as members or not.
    const replicaKeys = Object.assign([], { [self]: signer.publicKey });
    this.verifier = new Verifier({ ...cluster, id: permanentIdOf(cluster), replicaKeys }, ed25519);
    const subject = `${subjectRoot(cluster)}.node.Report.${party}.${party}`;
    this.unsubscribe = bus.subscribe(subject, (_, bytes) => this.read(bytes));
    this.call();
  }

  /** Resolves once this process may vote, and rejects if a twin answers first. */
  async lookAround(): Promise<void> {
    const waitMs = Math.min(2 * this.options.cluster.deltaMs, MAX_WAIT_MS);
    const waited = new Promise<void>((resolve) => setTimeout(resolve, waitMs));
    const refusal = await Promise.race([this.outranked, waited]);
    if (refusal) throw refusal;
    this.own.hasVoted = true;
  }

  stop(): void {
    clearInterval(this.timer);
    this.unsubscribe();
  }

  private call(): void {
    this.challenges = [randomUUID(), ...this.challenges.slice(0, 1)];
    this.send(null);
  }

  private send(answers: string | null): void {
    const { self, signer, bus } = this.options;
    const { cluster } = this.verifier;
    const party = replicaParty(self);
    const call: Call = { version: 1, ...this.own, challenge: this.challenges[0]!, answers };
    const body = { nonce: '', json: JSON.stringify(call), data: new Uint8Array() };
    const [envelope] = seal([{ type: 'Report', to: party, body }], party, cluster, signer);
    bus.publish(subjectOf(envelope!, cluster), envelope!.bytes);
  }

  private open(bytes: Uint8Array): Call | undefined {
    const party = replicaParty(this.options.self);
    const report = this.verifier.openNested(Buffer.from(bytes), 'Report');
    if (report?.from !== party || report.to !== party) return undefined;
    try {
      return callSchema.parse(JSON.parse(report.body.json));
    } catch {
      return undefined;
    }
  }

  private read(bytes: Uint8Array): void {
    const other = this.reading.allows('call') ? this.open(bytes) : undefined;
    if (!other || other.process === this.own.process) return;
    if (!this.answered.get(other.challenge)) {
      this.answered.set(other.challenge, true);
      this.send(other.challenge);
    }
    if (other.answers === null || !this.challenges.includes(other.answers)) return;
    if (!this.met.get(other.process)) this.options.onTwin({ hasVoted: other.hasVoted });
    this.met.set(other.process, true);
    if (!this.ranksBelow(other)) return;
    this.stop();
    this.giveWay(
      new ConfigurationError(
        `another process runs as replica ${this.options.self}, from a copy of its folder or key: keep that one, and do not start this copy again`,
      ),
    );
  }

  /** Both sides compare the same figures, so exactly one gives way, whatever their clocks say. */
  private ranksBelow(other: Call): boolean {
    const { process, startedMs, hasVoted } = this.own;
    if (hasVoted !== other.hasVoted) return other.hasVoted;
    return startedMs === other.startedMs ? process > other.process : startedMs > other.startedMs;
  }
}
