import { bySchedule, mutant } from './mutant';
import type { Patch } from './mutant';

const DESK = 'consensus/reads/desk.ts';
const ALLOWANCE = 'consensus/reads/allowance.ts';
const INTERESTS = 'consensus/reads/interests.ts';
const READER = 'execution/reader.ts';
const EXECUTOR = 'execution/executor.ts';
const BATCHER = 'client/batcher.ts';
const TALLY = 'client/read-tally.ts';

const BUSY = 'own.find((key) => !known.isQuiet(key))';
const CLAIMS = 'if (listable) claimExactly(';
const claimsOnly = (condition: string): Patch => [
  'machine/direct-read.ts',
  CLAIMS,
  `if (listable && ${condition}) claimExactly(`,
];

const SHORTCUTS = [
  mutant('reads F1: 2f answers', [TALLY, '2 * f + 1', '2 * f']),
  mutant('reads F2: an answer from whatever has run', [DESK, BUSY, 'undefined']),
  mutant('reads F3: a wait only for what was known on arrival', [
    DESK,
    BUSY,
    '(read.busyAtFirst ??= own.filter((key) => !known.isQuiet(key))).find((key) => !known.isQuiet(key))',
  ]),
  mutant('reads F4: a match on results', [TALLY, 'one.seen === seen &&', '']),
  mutant('reads F5: a rejoining replica answers', [DESK, 'mutedThrough > ledger.stable', 'false']),
  mutant('reads F6: no nonce', [
    'client/direct-reads.ts',
    '{ nonce, ...assembled }',
    "{ nonce: 'same', ...assembled }",
  ]),
  mutant('reads F7: a worker fetches a page later', [
    READER,
    'unchanged().scan(range)',
    'state.scan(range)',
  ]),
  mutant('reads F7: a worker fetches a value later', [
    READER,
    'unchanged().read(key)',
    'state.read(key)',
  ]),
  mutant('reads D11: the old generation goes on answering', [
    EXECUTOR,
    '&& !this.checkpointer.hasSeenChange',
    '',
  ]),
  mutant('reads D11: it answers again after a restart', [EXECUTOR, '&& !isEnding', '']),
];

const RULES = [
  mutant('reads Q1: an add is not waited for', [
    'consensus/ledger/key-index.ts',
    "if (access !== 'reads') chain.changing",
    "if (access === 'writes') chain.changing",
  ]),
  mutant("reads Q1: a list leaves its prefix's keys alone", claimsOnly('lists.length === 0')),
  mutant('reads Q1: a read leaves the owner key alone', claimsOnly('lists.length > 0')),
  mutant('reads Q1: a revocation is not waited for', [DESK, '[...keys, revocation]', 'keys']),
  mutant('reads Q1: a replayed vote is not waited for', [
    'consensus/replica/replica.ts',
    'this.records = [];',
    'this.records = []; for (const x of context.ledger.unfinished) context.ledger.settle(x);',
  ]),
  mutant('reads Q2: any older checkpoint', [DESK, 'ledger.stable < tag - 2 ||', '']),
  mutant('reads Q2: any newer checkpoint', [DESK, '|| ledger.stable > tag - 1', '']),
  mutant('reads Q2: the digest starts at tag e', [
    DESK,
    'tagOf(command.id) - 1',
    'tagOf(command.id)',
  ]),
  mutant('reads Q2: the digest lacks adds', [
    'consensus/reads/seen.ts',
    'if (use.instance.tag >= fromTag)',
    "if (use.access === 'writes' && use.instance.tag >= fromTag)",
  ]),
  mutant("reads Q2: the digest lacks a prefix's keys", [
    DESK,
    'this.seen.digest(own,',
    'this.seen.digest(own.filter((key) => key.charCodeAt(0) > 0),',
  ]),
  mutant('reads Q2: the state lacks the newer live tag', [
    EXECUTOR,
    'this.checkpointer.lastLiveTag',
    'this.checkpointer.lastLiveTag - 1',
  ]),
  mutant('reads Q2: the state lacks a tag that is being stored', [
    EXECUTOR,
    'this.checkpointer.lastLiveTag',
    'snapshot.epoch + 2',
  ]),
  mutant('reads Q2: a queued read that was overtaken is run', [
    READER,
    'keys?.[position]!.some((key) => changed.has(key))',
    'false',
  ]),
  mutant(
    'reads Q3: a replica that has not replayed its log answers',
    [
      'consensus/replica/replica.ts',
      'this.records = [];',
      'this.records = []; context.lacksLog = !this.logIsLoaded;',
    ],
    [
      DESK,
      'mutedThrough > ledger.stable',
      'mutedThrough > ledger.stable && !this.context.lacksLog',
    ],
  ),
  mutant('reads: the time is not checked', [DESK, '<= clockToleranceOf(cluster)', '<= Infinity']),
  mutant('reads: one passes a write in flight', [
    BATCHER,
    'this.claims.conflictsWith(claim) ||',
    "(lane !== 'direct' && this.claims.conflictsWith(claim)) ||",
  ]),
  mutant('reads: one passes a write that waits', [
    BATCHER,
    'passedOver.conflictsWith(claim)',
    "(lane !== 'direct' && passedOver.conflictsWith(claim))",
  ]),
  mutant('reads: one that falls back loses its place', [
    BATCHER,
    'unanswered.concat(this.queue)',
    'this.queue.concat(unanswered)',
  ]),
];

const WATCHING = [
  mutant('reads: f hints wake a watcher', [
    'client/hints.ts',
    '<= verifier.cluster.f',
    '< verifier.cluster.f',
  ]),
  mutant('reads: a watcher never renews', [
    'client/watcher.ts',
    '? renewAfter :',
    '? 1000 * renewAfter :',
  ]),
];

const SPEED = [
  mutant('reads: a useless replica stays among the quickest', [
    'client/quickest.ts',
    'this.latenciesMs.set(replica, worstMs);',
    '',
  ]),
  mutant('reads: no key is busy', [BATCHER, '|| this.busyKeys.touchedBy(prepared, nowMs)', '']),
];

const FAIRNESS = [
  mutant('P14: reads have no allowance', [ALLOWANCE, 'spent >= this.perTick &&', 'false &&']),
  mutant('P14: reads of a revoked name have the whole allowance', [
    ALLOWANCE,
    'if (isRevoked)',
    'if (false)',
  ]),
  mutant('P14: reads are not charged for running', [
    DESK,
    'this.allowance.charge(client, work);',
    '',
  ]),
  mutant('P14: reads that wait have no cap', [DESK, 'waiting: 65_536', 'waiting: Infinity']),
  mutant('P14: reads at the executor have no cap', [DESK, 'running: 65_536', 'running: Infinity']),
  mutant('P14: reads of one name may take all the room', [
    'consensus/reads/rations.ts',
    'hasShare(size, this.used.get(client) ?? 0, this.total, this.cap)',
    'this.total + size <= this.cap',
  ]),
  mutant("P14: reads' interests have no cap", [INTERESTS, 'CAP = 65_536', 'CAP = Infinity']),
  mutant("P14: reads' interests never lapse", [DESK, 'this.interests.expire(tick);', '']),
];

/** The rules of direct reads and live queries. Each has "reads" in its name. */
export const READ_MUTANTS = [
  ...bySchedule('g-reads', ...SHORTCUTS, ...RULES),
  ...bySchedule('watchers', ...WATCHING),
  ...bySchedule('read-delays', ...SPEED),
  ...bySchedule('fair-reads', ...FAIRNESS),
];
