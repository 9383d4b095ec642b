import { groupName } from './executions';
import type { Execution } from './executions';

const PLOTS: Record<number, string> = {
  1: 'Only x is sent, and E falls silent.',
  5: 'Only y is sent, and D falls silent.',
  3: 'A falls silent. B and D see x first; C and E see y first.',
  2: 'C tells A that it saw x first. A sees σ1, and its messages are slow.',
  4: 'B tells A that it saw y first. A sees σ5, and its messages are slow.',
};

/** Whether two correct replicas executed different commands first. */
export const ordersDiffer = ({ executed }: Execution): boolean =>
  new Set(executed.flatMap(({ commands }) => commands[0]?.name ?? [])).size > 1;

/** Whether the replicas other than A did just what they did in `other`. */
export const looksLike = (execution: Execution, other: Execution): boolean =>
  String(execution.sentWithoutA) === String(other.sentWithoutA);

function tellOne(execution: Execution, third: Execution): string[] {
  const { number, executed, broken } = execution;
  const groups = new Map<string, string[]>();
  for (const { replica, commands } of executed) {
    const [first] = commands;
    const what = first
      ? `${commands.map(({ name }) => name).join(' then ')}, from ${first.atDeltas}Δ`
      : 'nothing';
    groups.set(what, [...(groups.get(what) ?? []), groupName(replica)]);
  }
  const lines = [...groups].map(
    ([what, names]) => `${names.join(' ').padEnd(9)}  executed ${what}`,
  );
  if (number === 2 || number === 4) {
    lines.push(`The others ${looksLike(execution, third) ? 'cannot' : 'can'} tell this from σ3.`);
  }
  if (ordersDiffer(execution)) {
    lines.push(`SAFETY BREAKS: conflicting commands ran in two orders (checker: ${broken}).`);
  }
  return [`  σ${number}  ${PLOTS[number]}`, ...lines.map((line) => `        ${line}`)];
}

/** Tells what happened in the five executions at one size. */
export function tellLowerBound(n: number, executions: readonly Execution[]): string {
  const third = executions.find(({ number }) => number === 3)!;
  const broken = executions.filter((execution) => execution.broken);
  return [
    n === 5
      ? 'n = 5f: five replicas, A to E, and one may lie. x and y conflict.'
      : 'n = 5f+1: the same adversary, and a sixth replica, F, on whichever side suits it.',
    ...executions.flatMap((execution) => tellOne(execution, third)),
    broken.length > 0
      ? `  The adversary wins in ${broken.map(({ number }) => `σ${number}`).join(' and ')}.`
      : '  The adversary fails: every checker holds in all five.',
  ].join('\n');
}
