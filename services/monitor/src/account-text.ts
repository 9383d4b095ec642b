import type { Inspection } from './accounts';
import { ownVote } from './instance-view';
import { describeDecision, listed, quoted, userKeys } from './text';

const LISTED = 16;

/** An inspection as labelled facts and a row for each replica, all safe to print. */
export function describeInspection({ id, verdict, best, execution, accounts }: Inspection): {
  facts: [label: string, text: string][];
  rows: string[][];
} {
  const keys = (all: readonly string[] = []): string =>
    listed(userKeys(all), (key) => quoted(key, 120), LISTED);
  const facts = Object.entries({
    Instance: id,
    Outcome: verdict,
    Result: execution?.verdict ?? '',
    ...Object.fromEntries(
      (execution?.failures ?? []).map(({ index, code, message }) => [
        `Operation ${index + 1}`,
        `${code}: ${quoted(message, Infinity)}`,
      ]),
    ),
    Client: best?.client ? quoted(best.client, 64) : '',
    Writes: keys(best?.writes),
    Reads: keys(best?.reads),
    // Whole ids, so that they can be inspected in their turn.
    Decided: best?.decided ? describeDecision(best.decided.value, String, LISTED) : '',
    'Waiting for': listed(best?.waitingFor ?? [], String, LISTED),
  }).filter(([, text]) => text !== '');

  const rows = accounts.map((account) => {
    const { replica, phase, description } = account;
    if (!description) return [`${replica}`, phase];
    const voters = description.fastVotes.map((vote) => vote.replica).sort((a, b) => a - b);
    const later = description.votes
      .filter((vote) => vote.replica === replica)
      .map(({ view, value }) => `in view ${view}, ${describeDecision(value)}`);
    return [
      `${replica}`,
      phase,
      `${description.view}`,
      listed(voters, String, LISTED).replaceAll(', ', ','),
      [ownVote(account), ...later.slice(-2)].filter(Boolean).join('; '),
    ];
  });
  return { facts, rows };
}

export const INSPECTION_HEADING = ['REPLICA', 'PHASE', 'VIEW', 'FAST VOTES HEARD', 'ITS OWN VOTES'];
