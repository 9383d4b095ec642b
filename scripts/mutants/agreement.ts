import { bySchedule, mutant } from './mutant';

const RULES = 'consensus/rules.ts';
const VALIDITY = 'consensus/validity.ts';
const RECOVERY = 'consensus/replica/recovery-path.ts';

/** Rules of the fast path, recovery, execution and the client. */
export const AGREEMENT_MUTANTS = [
  mutant('no validation under 5f+1', [RULES, "cluster.protocol === '7f+1'", 'true']),
  mutant('a quorum one too small', ['wire/cluster.ts', 'quorum = n - f;', 'quorum = n - f - 1;']),
  mutant('a candidate needs one vote too many', [
    RULES,
    'withSupport(fastVotes, cluster.threshold)',
    'withSupport(fastVotes, cluster.threshold + 1)',
  ]),
  ...bySchedule(
    'a-recovery',
    mutant('R3: votes counted by view', [
      VALIDITY,
      'label: labelOf(vote),',
      'label: labelOf(vote) + 1000 * body.vote.view,',
    ]),
  ),
  mutant("an earlier view's votes ignored", [RULES, 'if (voted) return voted;', '']),
  mutant('an unchecked union', [
    VALIDITY,
    "if (step.type === 'propose') return",
    "if (step.type === 'propose') return step.case === 'union' && !isCloseId(x.id) ? undefined :",
  ]),
  ...bySchedule(
    'evidence',
    mutant('validation unchecked by voters', [
      VALIDITY,
      ' ?? this.validated(x, candidate, message)',
      '',
    ]),
  ),
  ...bySchedule(
    'a-recovery',
    mutant(
      'waits on higher ranks',
      [RECOVERY, '.filter((y) => y.id < x.id)', ''],
      [VALIDITY, 'y >= x.id ||', ''],
    ),
  ),
  mutant('validators forget committed commands', [
    RECOVERY,
    '.filter((y) => y.id < x.id)',
    '.filter((y) => y.id < x.id && !y.outcome)',
  ]),
  mutant(
    'a refuted candidate proposed anyway',
    ['consensus/recovery.ts', 'refutes(explicit, waiter)', 'false'],
    [VALIDITY, 'waits.some((y) => this.isRefutedBy(x, y))', 'false'],
  ),
  ...bySchedule(
    'a-recovery',
    mutant('R4: the first Q answers frozen', [
      'consensus/coordinator.ts',
      'if (this.validations.has(validation.replica))',
      'if (this.validations.has(validation.replica) || this.validations.size >= this.cluster.quorum)',
    ]),
  ),
  mutant(
    'two votes in one view',
    [RECOVERY, 'if (x.vote?.view === view) return;', ''],
    ['consensus/replica/dispatch.ts', '!isConsistent(context, x, message, mayKeep)', 'false'],
  ),
  ...bySchedule(
    'a-recovery',
    mutant('R2: a proposal does not move a replica to its view', [
      RECOVERY,
      'if (objection) return objection; enterView(context, x, view);',
      'if (objection) return objection;',
    ]),
  ),
  mutant('one replica can change the view', [
    'consensus/replica/views.ts',
    'needed = context.cluster.f + 1',
    'needed = 1',
  ]),
  ...bySchedule(
    'a-recovery',
    mutant('unknown dependencies accepted', [
      VALIDITY,
      'if (!y) unknown.push(id);',
      'if (!y) continue;',
    ]),
  ),
  mutant('R6: a commit does not make a command known', [
    'consensus/replica/commit.ts',
    'context.ledger.know(x);',
    'x.uses ??= [];',
  ]),
  mutant('executed commands left out of votes', [
    'consensus/ledger/dependencies.ts',
    'const cut = isPlain ? last : gatherOrdered(named, x, touch, mayMark);',
    'const cut = undefined;',
  ]),
  mutant('R8: a certificate may mix values', [
    VALIDITY,
    'for (const other of others)',
    'for (const other of [])',
  ]),
  mutant('a quorum may count a replica twice', [
    'wire/signatures/verifier.ts',
    '|| group.some(({ from }) => from === message.from)',
    '',
  ]),
  mutant('R10: a cycle not ordered by rank', [
    'execution/graph.ts',
    'members.sort((a, b) => (a.id < b.id ? -1 : 1))',
    'members',
  ]),
  mutant('R11: no sync before a vote', [
    'consensus/replica/context.ts',
    'this.out.persist(',
    'this.out.persistLazily(',
  ]),
  ...bySchedule(
    'c-epochs',
    mutant('R11: certificates not logged', [
      'consensus/replica/commit.ts',
      "context.remember(x, { kind: 'commit',",
      "void (x, { kind: 'commit',",
    ]),
  ),
  mutant('R12: nothing resent', ['consensus/replica/tick.ts', 'resendOverdue(context);', '']),
  mutant("clients' signatures unchecked", [
    'wire/signatures/verifier.ts',
    "return 'unknown-client'; if (!this.isSigned(received, key)) return 'forged';",
    "return 'unknown-client';",
  ]),
  mutant('resubmission without proof', [
    'wire/messages/request.ts',
    'if (!previous || previous !== idOf(tagOf(previous), attempt - 1, previousTime)) return undefined;',
    '',
  ]),
  mutant(
    'a client trusts one reply',
    ['client/answers.ts', 'if (all.length <= f) return undefined;', ''],
    ['client/answers.ts', 'replies.length > f', 'true'],
  ),
];
