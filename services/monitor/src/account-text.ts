import type { Inspection } from './accounts';
import { ownVote } from './instance-view';
import { describeDecision, describeTime, listed, printable, quoted } from './text';
import { touchesOf } from './touches';

const LISTED = 16;

/** An inspection as labelled facts and a row for each replica, all safe to print. */
export function describeInspection({ id, verdict, best, execution, accounts }: Inspection): {
  facts: [label: string, text: string][];
  rows: string[][];
} {
  const keys = (all: readonly string[] = []): string =>
    listed(all, (key) => quoted(key, 120), LISTED);
  const touches = best ? touchesOf(best) : undefined;
  const facts = Object.entries({
    Instance: id,
    Outcome: verdict,
    Result: execution?.verdict ?? '',
    ...Object.fromEntries(
      (execution?.failures ?? []).map(({ index, code, message, details }) => [
        `Operation ${index + 1}`,
        details === undefined
          ? `${code}: ${quoted(message, Infinity)}`
          : `rejected: ${quoted(message, Infinity)} ${printable(details)}`,
      ]),
    ),
    Client: best?.client ? quoted(best.client, 64) : '',
    Time: typeof best?.time === 'number' ? describeTime(best.time) : '',
    Writes: keys(touches?.writes),
    'Adds to': keys(touches?.adds),
    Owns: keys(touches?.owns),
    Reads: keys(touches?.reads),
    Lists: keys(touches?.lists),
    'Writes under': keys(touches?.writesUnder),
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
