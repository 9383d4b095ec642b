import { failuresIn, joinOutcomes } from '@fastbft/machine';
import { commandOf, isCloseId, parseEnvelope, subjectOf } from '@fastbft/wire';
import { validCommand, validRead } from '@fastbft/wire';
import type { Cluster, Decision, DropReason, Verified } from '@fastbft/wire';
import type { Generations } from './generations';
import { describeDecision, describeTime, listed, quoted, shortId } from './text';
import { touchesOf } from './touches';

/** A learner's key is in no generation, so its messages cannot be checked. */
type Rejection = DropReason | 'not-a-member';

/** Checks a message as a replica would, so that nobody is shown saying what they did not sign. */
export function openTraffic(
  subject: string,
  bytes: Uint8Array,
  generations: Generations,
): { readonly message: Verified; readonly cluster: Cluster } | Rejection {
  const verifier = generations.of(bytes);
  const { cluster } = verifier;
  const received = parseEnvelope(bytes, cluster);
  if (typeof received === 'string') return received;
  if (subjectOf(received, cluster) !== subject) return 'wrong-subject';
  const { replica } = received;
  const isGuest = replica !== undefined && !cluster.replicaKeys[replica];
  const guestKey = isGuest ? generations.keyOf(replica) : undefined;
  if (isGuest && !guestKey) return 'not-a-member';
  const message = guestKey ? verifier.openFromGuest(received, guestKey) : verifier.open(received);
  if (typeof message === 'string') return message;
  if (message.type === 'Request' && !validCommand(message, verifier)) return 'invalid';
  if (message.type === 'Read' && !validRead(message, cluster)) return 'invalid';
  return { message, cluster };
}

function describeRequest(message: Verified<'Request'> | Verified<'Read'>): string {
  const command = commandOf(message.instance!, message.body);
  if (!command) return 'malformed';
  const { writes, adds, owns, reads, lists, writesUnder } = touchesOf(command);
  const part = (verb: string, names: readonly string[]): string | false =>
    names.length > 0 && `${verb} ${listed(names, quoted)}`;
  const parts = [
    part('writes', writes),
    part('adds to', adds),
    part('owns', owns),
    part('reads', reads),
    part('lists', lists),
    part('writes under', writesUnder),
    command.time !== undefined && `time ${describeTime(command.time)}`,
    message.type === 'Request' && message.body.attempt > 0 && `attempt ${message.body.attempt + 1}`,
    message.type === 'Read' &&
      message.body.watched.length > 0 &&
      `${message.body.watched.length} watched`,
  ];
  return parts.filter(Boolean).join('; ');
}

/** Each answer's outcome is as one of a command's results. */
export const failuresAnswered = ({ body }: Verified<'ReadReply'>): ReturnType<typeof failuresIn> =>
  failuresIn(joinOutcomes(body.answers.map(([, , outcome]) => outcome)));

function describeAnswers(message: Verified<'ReadReply'>): string {
  const { answers, declined } = message.body;
  const failed = failuresAnswered(message).length;
  const parts = [
    `${answers.length} answered`,
    failed > 0 && `${failed} failed`,
    declined.length > 0 && `${declined.length} declined`,
  ];
  return parts.filter(Boolean).join('; ');
}

/** What a message says, in one line that is safe to print. It never shows a stored value. */
export function describeMessage(message: Verified): string {
  const value = (decision: Decision): string =>
    decision && isCloseId(message.instance!)
      ? `${decision.explicit.length} commands`
      : describeDecision(decision);

  switch (message.type) {
    case 'Request':
    case 'Read':
      return describeRequest(message);
    case 'ReadReply':
      return describeAnswers(message);
    case 'Hint':
      return `${message.body.positions.length} may have changed`;
    case 'FastVote':
      return value(message.body);
    case 'Status': {
      const { fastVote, vote } = message.body;
      const later = vote ? `; in view ${vote.view} voted ${value(vote.value)}` : '';
      return `${isCloseId(message.instance!) ? 'lists' : 'first voted'} ${value(fastVote)}${later}`;
    }
    case 'Validate':
    case 'Vote':
      return value(message.body.value);
    case 'ValidateOk': {
      const { waits } = message.body;
      return waits.length === 0 ? 'no waits' : `waits for ${listed(waits, shortId)}`;
    }
    case 'Propose': {
      const { refuter } = message.body;
      return value(message.body.value) + (refuter ? `; refuted by ${shortId(refuter)}` : '');
    }
    case 'Commit':
      return `${message.body.votes.length} votes`;
    case 'Reply': {
      const { results } = message.body;
      const failed = failuresIn(results).length;
      return `${results.length} bytes${failed > 0 ? `; ${failed} failed` : ''}`;
    }
    case 'Refusal':
      return message.body.reason;
    case 'Announce':
      return `tag ${message.body.open} is open`;
    case 'Heartbeat':
      return `tag ${message.body.open} is open; checkpoint ${message.body.stable} is stable`;
    case 'Ask':
      return `for tag ${message.body.tag}`;
    case 'Checkpoint':
      return `epoch ${message.body.epoch}, state ${message.body.stateHash.slice(0, 8)}`;
    case 'Fetch':
      return `${message.body.requests.length} requests, ${message.body.certificates.length} certificates`;
    case 'Query':
      return quoted(message.body.json);
    default:
      return '';
  }
}
