import { bySchedule, mutant } from './mutant';
import type { Patch } from './mutant';

const DEPENDENCIES = 'consensus/ledger/dependencies.ts';
const VOTING = 'consensus/replica/voting.ts';
const PREFIXES = 'machine/prefixes.ts';

const ADDS_AND_MARKS = [
  mutant('M1: an overlay holds sums', [
    'execution/overlays.ts',
    'changes.include(result);',
    'changes.include(result); changes.settle((this.byTag.get(asTag(tag - 1))?.over(this.stored) ?? this.stored).read);',
  ]),
  mutant("M1: a checkpoint has the next tag's adds", [
    'execution/overlays.ts',
    'changes.settle(this.stored.read);',
    'const next = this.of(asTag(tag + 1)); for (const [key, amount] of next.adds) changes.add(key, amount); next.adds.clear(); changes.settle(this.stored.read);',
  ]),
  mutant('M2: a run of adds stays in the order of execution', [
    'execution/history-order.ts',
    'clashes(run.access, access)',
    "access === 'adds' || clashes(run.access, access)",
  ]),
  mutant('M3: a mark stands for itself', [
    DEPENDENCIES,
    'new Set([...this.encoding.anchors,',
    'new Set([...(this.encoding.marks ?? []), ...this.encoding.anchors,',
  ]),
  mutant('M3: a mark stands for its own run', [
    DEPENDENCIES,
    'const floor = first.instance.order - 1;',
    'const floor = use.instance.order - 1;',
  ]),
  mutant('M3: marks dropped from a union', [
    'consensus/rules.ts',
    'values.flatMap((value) => value.marks ?? [])',
    '[]',
  ]),
  mutant('M3: a mark not waited for on replay', [
    'consensus/replica/commit.ts',
    '...cutsIn(value),',
    '...value.anchors,',
  ]),
];

const READING = "return naming === 'reads'";
const row = (find: string, replacement: string): Patch => [PREFIXES, find, replacement];

const PREFIXES_AND_TIME = [
  mutant(
    'prefixes: a read leaves the owner key alone',
    row("['reads', 'writes', 'adds', 'lists', 'owns']", "['writes', 'adds', 'lists', 'owns']"),
  ),
  mutant('prefixes: a write leaves the list key alone', row("{ list: 'adds', owner", '{ owner')),
  mutant('prefixes: a write writes the list key', row("{ list: 'adds',", "{ list: 'writes',")),
  mutant('prefixes: an add counts as a read', row(READING, `${READING} || naming === 'adds'`)),
  mutant('prefixes: a list leaves the list key alone', row("{ list: 'reads', owner", '{ owner')),
  mutant('prefixes: an owner only reads the owner key', row("owner: 'writes'", "owner: 'reads'")),
  mutant(
    'prefixes: an owner is no writer to the prefixes above',
    row(READING, `${READING} || naming === 'owns'`),
  ),
  mutant("prefixes: execution trusts a command's keys", [
    'machine/prefix-check.ts',
    'if (!this.listable) return undefined;',
    'return undefined;',
  ]),
  mutant('time: not checked', [VOTING, '> clockToleranceOf(cluster)', '> Infinity']),
  mutant('time: the past is not checked', [VOTING, 'Math.abs(time - wallMs)', 'time - wallMs']),
  mutant('time: its refusal is not logged', [
    VOTING,
    "context.promise(x, { kind: 'refusal', id: x.id });",
    "if (objection !== 'time') context.promise(x, { kind: 'refusal', id: x.id });",
  ]),
];

/** The rules of adds, marks, prefixes and time. */
export const MACHINE_MUTANTS = [
  ...bySchedule('e-marks', ...ADDS_AND_MARKS),
  ...bySchedule('f-prefixes', ...PREFIXES_AND_TIME),
];
