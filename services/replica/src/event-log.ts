import type { BusEvent } from '@fastbft/actors';
import type { NodeEvent } from '@fastbft/execution';
import type { DropReason } from '@fastbft/wire';
import type { Logger } from 'pino';
import { RateLimit } from './rate-limit';

const INTERVAL_MS = 10_000;
const BURST = 5;

/** The drops that honest traffic does not cause. All drops are counted in the status. */
const DROP_ADVICE: Partial<Record<DropReason, string>> = {
  malformed: 'it is not a fastbft envelope',
  oversized: 'it is larger than any valid message',
  'newer-version': 'its sender runs a newer release of fastbft',
  'wrong-cluster': "its sender's cluster.json differs from this replica's",
  'wrong-subject': 'it disagrees with its subject',
  'unknown-client': "its credential is not from this cluster's authority",
  forged: 'its signature does not hold',
  invalid: "it breaks the protocol's rules",
  overflow: 'its sender offers more than this replica can take',
};

/** Says what an operator should know, at a rate that no peer can raise. */
export class EventLog {
  private readonly limit = new RateLimit(INTERVAL_MS, BURST);

  constructor(private readonly logger: Logger) {}

  onBusEvent(event: BusEvent): void {
    if (event.type === 'reconnected') this.say('info', event, 'reconnected to a broker');
    else if (event.type === 'disconnected') this.say('warn', event, 'lost its broker; retrying');
    else this.say('warn', event, event.message);
  }

  onNodeEvent(event: NodeEvent, replica: { readonly isAtFault: boolean }): void {
    switch (event.type) {
      case 'committed':
        return this.logger.debug({ id: event.id, view: event.view }, event.type);
      case 'executed':
        return this.logger.debug({ id: event.id, operations: event.operations }, event.type);
      case 'closed':
        return this.logger.debug({ tag: event.tag, members: event.members.length }, event.type);
      case 'view':
      case 'proposed':
      case 'waiting':
      case 'refused':
      case 'read':
      case 'lateVote':
      case 'voided':
      case 'opened':
      case 'checkpoint':
        return this.logger.debug(event, event.type);
      case 'dropped': {
        // Its own trouble has its own line, and is not to be laid at the sender's door.
        if (event.reason === 'overflow' && replica.isAtFault) return;
        const advice = DROP_ADVICE[event.reason];
        if (advice) this.say('warn', event, `dropped a message: ${advice}`, event.reason);
        return;
      }
      case 'crashed':
        return this.say('error', event, `the ${event.actor} actor crashed`);
      case 'restarted':
        return this.say('info', event, 'rebuilt its actors from disk');
      case 'diverged':
        return this.say('error', event, "its state differs from its peers'");
      case 'rejoining':
        return this.say('warn', event, 'lost its votes, and abstains until it is safe to vote');
      case 'misbehaviour': {
        const { type, id, replica: accused } = event;
        return this.say('error', { type, id, accused }, `replica ${accused} contradicted itself`);
      }
      case 'transfer': {
        const level = event.stage === 'stalled' ? 'warn' : 'info';
        return this.say(level, event, `state transfer: ${event.stage}`, event.stage);
      }
      case 'damaged':
        return this.say('error', event, 'its stored state is damaged; repairing it from its peers');
      case 'diagnosis':
        return this.say(
          'error',
          event,
          'these keys differ from its peers: is the machine deterministic?',
        );
      case 'generation':
        return this.logger.info(event, `is a ${event.standing} in generation ${event.number}`);
      case 'machineMissing':
        return this.say(
          'error',
          event,
          `cannot take part without version ${event.version} of the machine: put its file where cluster.json says, or give --machine`,
        );
      case 'retired':
        return this.logger.info(event, 'has retired, and its data folder may be removed');
      default:
        return event satisfies never;
    }
  }

  private say<Fields extends { readonly type: string }>(
    level: 'info' | 'warn' | 'error',
    fields: Fields,
    message: string,
    kind: string = fields.type,
  ): void {
    if (this.limit.allows(kind)) this.logger[level](fields as object, message);
  }
}
