import { randomUUID } from 'node:crypto';
import { formatOf } from '@fastbft/wire';
import type { Subscription } from 'nats';
import type { AnyMachine } from '../machine';
import { answerCall } from './calls';
import { HELD_JOB_BYTES, Pieces, pieceCount, pieceOf } from './pieces';
import { WORKER_PROTOCOL_VERSION, WORKER_QUEUE } from './protocol';
import { jobSubject, openMessage, sealMessage, workerSubjectRoot } from './protocol';
import type { Answer, CallAnswer, Job, Unreadable, WorkerGroup } from './protocol';
import { send, sparingly } from './transport';
import type { Connection } from './transport';

export interface WorkerOptions {
  readonly connection: Connection;
  readonly group: WorkerGroup;
  readonly machine: AnyMachine;
  /** Says, for the log, why a job was not run. One message is repeated only now and then. */
  readonly onTrouble?: (message: string) => void;
}

export interface WorkerCounters {
  jobs: number;
  calls: number;
  /** Jobs that were forged, malformed or meant for another machine. */
  rejected: number;
}

/** Once an answer is this large the other calls are left out, and the replica sends them again. */
const FULL_ANSWER_BYTES = 1024 * 1024;

const TROUBLES: Record<Unreadable, string> = {
  forged: "a job was dropped as forged: if all are, this worker has another replica's key",
  'newer-version': 'a job was dropped because the replica is newer: upgrade this worker',
  malformed: 'a job was dropped as malformed',
};

function sizeOf(answer: CallAnswer): number {
  if ('code' in answer) return answer.message.length;
  if ('rejection' in answer) return answer.details.length;
  if ('needs' in answer) return JSON.stringify(answer.needs).length;
  let size = answer.result.length;
  for (const [key, value] of answer.writes) size += key.length + (value?.length ?? 0);
  for (const [key, total] of answer.adds ?? []) size += key.length + total.length;
  return size;
}

function answerJob(machine: AnyMachine, job: Job): Answer {
  const { id, machine: wanted, calls } = job;
  // A replica in format 1 may be of the first release.
  const version = job.format ? WORKER_PROTOCOL_VERSION : 1;
  if (wanted.name !== machine.name || wanted.version !== machine.version) {
    const refusal = `it runs "${machine.name}" version ${machine.version}, and the cluster runs "${wanted.name}" version ${wanted.version}`;
    return { version, id, refusal };
  }
  const startMs = performance.now();
  const outcomes: CallAnswer[] = [];
  for (let size = 0; outcomes.length < calls.length && size < FULL_ANSWER_BYTES;) {
    const outcome = answerCall(machine, calls[outcomes.length]!, formatOf(job));
    outcomes.push(outcome);
    size += sizeOf(outcome);
  }
  const busyMicroseconds = Math.min(2 ** 32 - 1, Math.round(1000 * (performance.now() - startMs)));
  return { version, id, outcomes, busyMicroseconds };
}

/** Applies operations for one replica. It keeps no state, so it may be killed at any moment. */
export class Worker {
  readonly counters: WorkerCounters = { jobs: 0, calls: 0, rejected: 0 };
  private readonly root: string;
  /** Where the rest of a large job is sent, since the queue would scatter its pieces. */
  private readonly ownSubject: string;
  private readonly subscriptions: Subscription[];
  private readonly pieces = new Pieces(HELD_JOB_BYTES);
  private readonly trouble: (message: string) => void;

  constructor(private readonly options: WorkerOptions) {
    this.root = workerSubjectRoot(options.group);
    this.ownSubject = `${this.root}.workers.${randomUUID()}`;
    this.trouble = sparingly(options.onTrouble);
    const listen = (subject: string, queue?: string): Subscription =>
      options.connection.subscribe(subject, {
        queue,
        callback: (error, { reply, data }) => {
          if (!error && reply) this.receive(reply, data);
        },
      });
    this.subscriptions = [
      listen(this.ownSubject),
      listen(jobSubject(options.group), WORKER_QUEUE),
      listen(jobSubject(options.group, options.machine.version), WORKER_QUEUE),
    ];
  }

  /** Leaves the queue, and resolves once the jobs that were already on their way are answered. */
  async drain(): Promise<void> {
    await Promise.allSettled(this.subscriptions.map((subscription) => subscription.drain()));
  }

  private receive(reply: string, piece: Uint8Array): void {
    const { connection, group, machine } = this.options;
    // The reply subject is not authenticated, so it may not point the worker anywhere else.
    if (!reply.startsWith(`${this.root}.answers.`)) return;
    const message = this.pieces.add(reply, piece);
    if (!message) return send(connection, reply, new Uint8Array(), this.ownSubject);

    const job = openMessage(group.secret, 'job', message);
    if (typeof job === 'string') return this.reject(TROUBLES[job]);
    const answer = answerJob(machine, job);
    if ('refusal' in answer) {
      this.reject(`this worker refused a job: ${answer.refusal}`);
    } else {
      this.counters.jobs++;
      this.counters.calls += answer.outcomes.length;
    }
    const sealed = sealMessage(group.secret, 'answer', answer);
    for (let index = 0; index < pieceCount(sealed); index++) {
      send(connection, reply, pieceOf(sealed, index));
    }
  }

  private reject(message: string): void {
    this.counters.rejected++;
    this.trouble(message);
  }
}
