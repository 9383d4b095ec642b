import { randomUUID } from 'node:crypto';
import { encodeValue } from '@fastbft/wire';
import { pieceOf } from './pieces';
import { jobSubject, openMessage, sealJob, workerSubjectRoot } from './protocol';
import type { Call, JobTerms, WorkerGroup } from './protocol';
import { send } from './transport';
import type { Connection } from './transport';

export interface RouteOptions extends JobTerms {
  readonly connection: Connection;
  readonly group: WorkerGroup;
}

/** NATS picks a queue's member at random, so a refusal says little about the other members. */
export const TRIES_AMONG_VERSIONS = 16;
const PROBE_TIMEOUT_MS = 600;
const REVIEW_EVERY_MS = 200;

/** It touches no key, and any outcome will do. */
const PROBE: Call = {
  operation: encodeValue(null),
  client: 'probe',
  role: 'client',
  reads: [],
  writes: [],
  values: [],
};

/**
 * Chooses where jobs go. Every worker listens on the common subject, and those that know of it on
 * their version's own too. That one is used once the common one has given trouble.
 */
export class Routes {
  /** For the next job. */
  subject: string;
  private readonly common: string;
  private readonly own: string;
  private nextReviewAtMs = 0;

  constructor(private readonly options: RouteOptions) {
    this.subject = this.common = jobSubject(options.group);
    this.own = jobSubject(options.group, options.machine.version);
  }

  /** Whether any worker would run a job now. */
  async isServed(): Promise<boolean> {
    return (await this.probe(this.own)) || this.probe(this.common);
  }

  /** A job was turned away, or went unanswered. */
  review(): void {
    if (performance.now() < this.nextReviewAtMs) return;
    this.nextReviewAtMs = Infinity;
    void this.probe(this.own).then((isServed) => {
      this.subject = isServed ? this.own : this.common;
      this.nextReviewAtMs = performance.now() + REVIEW_EVERY_MS;
    });
  }

  private probe(subject: string): Promise<boolean> {
    const { connection, group } = this.options;
    const id = randomUUID();
    const piece = pieceOf(sealJob(group.secret, this.options, id, [PROBE]), 0);
    const reply = `${workerSubjectRoot(group)}.answers.${id}.0`;
    return new Promise<boolean>((resolve) => {
      let tries = 1;
      const subscription = connection.subscribe(reply, {
        callback(error, { data }) {
          if (error || data.length === 0) return end(false);
          const answer = openMessage(group.secret, 'answer', data.subarray(1));
          if (typeof answer === 'string' || answer.id !== id) return;
          if ('outcomes' in answer) end(true);
          else if (tries++ < TRIES_AMONG_VERSIONS) send(connection, subject, piece, reply);
          else end(false);
        },
      });
      const timer = setTimeout(() => end(false), PROBE_TIMEOUT_MS).unref();
      function end(isServed: boolean): void {
        clearTimeout(timer);
        resolve(isServed);
        subscription.unsubscribe();
      }
      send(connection, subject, piece, reply);
      // Subscribing throws once the connection is closed.
    }).catch(() => false);
  }
}
