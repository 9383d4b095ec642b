import { bySchedule, mutant } from './mutant';

const SHARES = 'consensus/ledger/shares.ts';
const GATE = 'consensus/replica/gate.ts';
const WIDE = 'consensus/replica/wide-claims.ts';
const REQUESTS = 'consensus/replica/requests.ts';
const VALIDITY = 'consensus/validity.ts';
const TIMING = 'consensus/replica/view-timing.ts';
const RESENDS = 'consensus/replica/resends.ts';

const AGAINST_CLIENTS = [
  mutant('P1: no room kept for light names', [
    'actors/fair-share.ts',
    '&& FREE_PER_USED * used <= cap - total',
    '',
  ]),
  mutant("P1: a vote's ids cost nothing", [SHARES, 'if (vote) account.ids += idsIn(vote);', '']),
  mutant('P1: writes cost nothing', [SHARES, "isOver('written') ||", '']),
  mutant('P1: results cost nothing', [SHARES, "|| isOver('replied')", '']),
  mutant('P2: any number of rivals', [GATE, 'RIVALS_PER_CLIENT = 8', 'RIVALS_PER_CLIENT = 1e9']),
  mutant('P2: forwarded requests pass the gate', [
    GATE,
    'const { ledger } = this;',
    'if (isNamedByPeer) return true; const { ledger } = this;',
  ]),
  mutant("P2: a peer's word opens no more room", [
    GATE,
    'isNamedByPeer ? ledger.cluster.n : 1',
    '1',
  ]),
  mutant('P2: requests without a vote cost their forwarder nothing', [
    'consensus/ledger/tag-book.ts',
    'return budget.take(size);',
    'return true;',
  ]),
  mutant('P2: the waiting room serves a name at a time', [
    'consensus/replica/waiting-room.ts',
    'interleaved<Id>(lines)',
    'lines.flatMap((line) => [...line])',
  ]),
  mutant('P3: a revocation in a live tag goes unnoticed', [
    GATE,
    'this.revokedIn.set(client, tag);',
    '',
  ]),
  mutant('P3: a restart forgets revocations', [GATE, 'this.isStoredAsRevoked(client)', 'false']),
  mutant('P3: a revoked name is not told', [
    REQUESTS,
    "out.tell('executor', { type: 'barred', command });",
    '',
  ]),
  mutant('P3: a revoked name is answered without limit', [
    REQUESTS,
    'gate.onAnswered(request);',
    '',
  ]),
  mutant("P4: others' system keys may be claimed", [
    REQUESTS,
    'formatOf(context.cluster) > 1',
    'false',
  ]),
  mutant('P4: no ration in format 1', [
    'consensus/replica/voting.ts',
    'gate.onVoted(command);',
    '',
  ]),
  mutant('P10: a retry goes into a tag that is about to end', [
    'client/client-actor.ts',
    'this.mayRetry(flight, tag)',
    'true',
  ]),
  mutant('P10: no turn for a void retry', [
    'consensus/replica/commit.ts',
    'x.request!.isRetry &&',
    'false &&',
  ]),
  mutant('P11: commands run in order of arrival', [
    'execution/executor.ts',
    'this.queue.isEmpty && !this.isDamaged && this.stint.work < WORK_PER_STINT',
    '!this.isDamaged',
  ]),
  mutant('P11: steps cost nothing', ['execution/work.ts', 'steps / STEPS_PER_WORK', '0']),
  mutant('P11: the oldest result is evicted, whoever filled the room', [
    'execution/retained-results.ts',
    'STALE_AFTER_TAGS = 8',
    'STALE_AFTER_TAGS = 0',
  ]),
  mutant('P11: results are sent again without limit', [
    'execution/repeat-limit.ts',
    '|| sentBytes >= LIMITS.replyBytes',
    '',
  ]),
];

const AGAINST_REPLICAS = [
  mutant('P5: a coordinator takes the first Q', [
    'consensus/coordinator.ts',
    'isLastChance || outsized(quorum, cluster).length === 0',
    'true',
  ]),
  mutant('P5: a coordinator gives correct statuses under Δ', [
    'consensus/coordinator.ts',
    '(isLateView(this.view, cluster) ? 2 : 1)',
    '0.5',
  ]),
  mutant('P5: an unbalanced S is valid', [VALIDITY, '|| !this.isFit(x, view, messages)', '']),
  mutant('P5: a padded value is valid', [VALIDITY, 'idCount(value) > idCount(expected)', 'false']),
  mutant('P5: an unbalanced certificate is valid', [
    VALIDITY,
    'if (!isFitEvidence(votes,',
    'if (false && !isFitEvidence(votes,',
  ]),
  mutant('P5: a padded fast vote joins a certificate', [
    'consensus/replica/fast-path.ts',
    'isFitEvidence(quorum, { id: x.id, view }, cluster)',
    'true',
  ]),
  mutant('P5: a padded vote joins a certificate', [
    'consensus/replica/recovery-path.ts',
    '!isFitEvidence(quorum, { id: x.id, view }, cluster)',
    'false',
  ]),
  mutant('P5: no leeway in later views', [
    'consensus/balance.ts',
    '2 ** Math.max(0, view - cluster.f - 1)',
    '1',
  ]),
  mutant('P5: nothing is excused in a late view', [
    VALIDITY,
    'isLateView(view, cluster) &&',
    'false &&',
  ]),
  mutant('P5: anything is excused in a late view', [
    'consensus/ledger/tag-book.ts',
    'account.ids + more > idsPerTag(this.cluster.epoch)',
    'false',
  ]),
  mutant('P5: a coordinator cannot resign', [
    'consensus/replica/views.ts',
    'if (isResignation &&',
    'if (false &&',
  ]),
  mutant('P6: no hasty views', [TIMING, 'PATIENCE = 4', 'PATIENCE = 1e9']),
  mutant('P6: only hasty views', [TIMING, 'x.view <= 2 * cluster.f + 1', 'true']),
  mutant('P6: a slow coordinator is not passed over', [
    TIMING,
    'paceOf(context, x).isSlow(coordinator, context.nowMs)',
    'false',
  ]),
  mutant('P6: the last fast vote is awaited for Δ', [
    TIMING,
    'expectedMs(context, x) / 2',
    'Infinity',
  ]),
  mutant('P7: resends have no budget', [RESENDS, 'if (bytes >= RESEND_BYTES) break;', '']),
  mutant('P7: few resends in a tick', [RESENDS, '2 * 1024 * 1024', '16 * 448']),
  mutant('P7: a name at a time', [
    RESENDS,
    'interleaved<Instance>(queues.values())',
    '[...queues.values()].flat()',
  ]),
  mutant('P7: closes are not resent', [
    RESENDS,
    'if (!x.request) resend(context, x);',
    'if (!x.request) continue;',
  ]),
  mutant('P7: a request with no vote asks for a turn', [
    'consensus/replica/tick.ts',
    'of ledger.unexecuted',
    'of ledger.unfinished',
  ]),
  mutant("P8: a peer's large messages cost it nothing", [
    'consensus/replica/bulk.ts',
    'peer.bulkBytes += more;',
    '',
  ]),
  mutant("P8: a peer's room is never given back", [
    'consensus/replica/commit.ts',
    'releaseBulk(context, x);',
    '',
  ]),
  mutant('P8: all late votes go at once', [
    'consensus/replica/late-votes.ts',
    'hasRoom || ledger.isNextMember(x)',
    'true',
  ]),
  mutant('P8: late votes take their room in any order', [
    'consensus/replica/late-votes.ts',
    '? 1 : 1 / 2',
    '? 1 : 1',
  ]),
  mutant('P8: padded votes are kept as evidence', [
    'consensus/replica/witness.ts',
    'message.bytes.length <= maxBytes',
    'true',
  ]),
  mutant('P8: the inbox is read in order of arrival', [
    'actors/inbox.ts',
    'isFull(served, load.isReplica ? REPLICA_PART : CLIENT_PART)',
    'false',
  ]),
  mutant('P9: every claim of lost votes ends a tag', [
    'consensus/replica/catch-up.ts',
    'isOld || peer.mayCutShort(ledger.open, tick)',
    'true',
  ]),
  mutant('P12: a coordinator asks for no certificate', [
    'consensus/replica/views.ts',
    'if (x.request) askForCertificate(context, x);',
    '',
  ]),
  mutant('P12: those who wait are not sent a certificate', [
    'consensus/replica/commit.ts',
    ': waitersOf(x);',
    ': [];',
  ]),
  mutant("P12: a peer's checkpoint prompts no pull", [
    'consensus/replica/catch-up.ts',
    'if (!ledger.isLive(peer.finished)) return;',
    'return;',
  ]),
];

/** The defences of `docs/contributing/fairness.md`. */
export const FAIRNESS_MUTANTS = [
  ...bySchedule('fair-clients', ...AGAINST_CLIENTS),
  ...bySchedule('fair-replicas', ...AGAINST_REPLICAS),
  ...bySchedule(
    'wide-claims',
    mutant('P13: the widest claims are not rationed', [WIDE, 'ONE_TAG_IN = 4', 'ONE_TAG_IN = 1']),
    mutant('P13: one slow tag is enough for a ration', [WIDE, '{ tags: 4,', '{ tags: 1,']),
    mutant('P13: a tag that is held up goes on', ['consensus/replica/tick.ts', 'isHeldUp ||', '']),
  ),
  ...bySchedule(
    'flood',
    mutant('P2: no window', [GATE, 'UNEXECUTED_PER_CLIENT = 64', 'UNEXECUTED_PER_CLIENT = 1e9']),
  ),
];
