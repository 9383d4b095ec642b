import { bySchedule, mutant } from './mutant';

const CHANGE = 'wire/generations/change.ts';
const HANDOVER = 'wire/generations/handover.ts';
const EPOCH = 'consensus/epoch/epoch.ts';
const NODE = 'execution/node.ts';
const SUCCESSION = 'execution/generations/succession.ts';
const HERALD = 'execution/generations/herald.ts';
const ENDED = 'execution/generations/ended.ts';

/** The rules by which one generation follows another. */
export const GENERATION_MUTANTS = [
  ...bySchedule(
    'd-generations',
    mutant('G1: a change of an earlier generation is taken', [
      'wire/generations/succession.ts',
      'generation.previous !== cluster.id || generation.number !== number + 1',
      'false',
    ]),
    mutant('G2: a joiner need not be ready', [CHANGE, '!ready.includes(id)', 'false']),
    mutant('G2: a replica that is rejoining is ready', [
      'execution/generations/candidacy.ts',
      'if (succession.isRejoining)',
      'if (false)',
    ]),
    mutant('G3: a second change overrides the first', [
      'machine/change.ts',
      'if (decidedChange(read, cluster))',
      'if (false)',
    ]),
    mutant(
      'G4: checkpoint t is final',
      [
        'execution/checkpointer.ts',
        "type: 'computed', epoch,",
        "type: 'computed', successor: this.successor, epoch,",
      ],
      [EPOCH, "case 'computed':", "case 'computed': checkpoints.successor ??= mail.successor;"],
    ),
    mutant('G4: tag t+2 opens', ['consensus/epoch/turns.ts', 'this.isEnding = true;', '']),
    mutant('G4: a log of the next generation opens tag t+2', [
      'consensus/actors.ts',
      'successor ? recordsThrough(',
      'false ? recordsThrough(',
    ]),
    mutant('G5: the first tag depends on the last', [
      'execution/state/snapshot.ts',
      'stable ? this.history.entries : []',
      'this.history.entries',
    ]),
    mutant('G5: a generation starts afresh after a crash', [
      NODE,
      'this.buildVoters(session, snapshot, retained, records)',
      'this.buildVoters(session, snapshot, retained, cluster.start && !snapshot.target.stable ? [] : records)',
    ]),
    mutant('G6: leavers retire before their successors have a checkpoint', [
      HERALD,
      'else if (isRelieved?.())',
      'else if (isRelieved)',
    ]),
    mutant('G7: only the last handover is served', [
      HERALD,
      '.slice(1).reverse()',
      '.slice(1).slice(-1)',
    ]),
    mutant('G8: an attempt is sent into the next generation without proof', [
      'client/client-actor.ts',
      'live!.resends = 0;',
      "this.conclude(this.flights.get(live!.id)!, { type: 'dead', cause: 'noop', proof: [] }); continue;",
    ]),
    mutant('G8: what the final history holds is called void', [
      ENDED,
      '&& !this.history.has(id)',
      '',
    ]),
    mutant('G9: a mute past the final tag is trusted', [
      SUCCESSION,
      'this.store.log.distrust();',
      ';',
    ]),
  ),
  ...bySchedule(
    'handover-faults',
    mutant('G1: no approvals needed', [CHANGE, "need('approves', cluster, 'approve');", '']),
    mutant('G2: nobody need know the handover', [CHANGE, "need('knows', cluster,", 'void (']),
    mutant('G6: a signer leaves without the final state', [
      SUCCESSION,
      'hasSignedFinal(records, finalTag) && !isPast',
      'false',
    ]),
    mutant('G6: a leaver is lent the state', [
      'execution/transfer/transfer-actor.ts',
      'if (isPrying)',
      'if (false)',
    ]),
    mutant('G7: made-up names draw handovers without limit', [
      HERALD,
      '< UNCHECKED_PER_DELTA',
      '< Infinity',
    ]),
    mutant('G7: any checkpoint shows a handover', [
      HANDOVER,
      'final?.checkpoint.membershipHash !== successorHash(next)',
      '!final',
    ]),
  ),
  ...bySchedule(
    'generation-review',
    mutant('G5: votes past the final tag are read into the next generation', [
      'consensus/replica/restore.ts',
      "envelope === 'wrong-cluster'",
      'false',
    ]),
    mutant('G6: a signer that lacks its machine leaves', [
      NODE,
      'tenure.hasSignedFinal &&',
      'false &&',
    ]),
    mutant('G6: a signer leaves on the word of f', [
      'execution/generations/lookout.ts',
      'this.holders.size > cluster.f',
      'this.holders.size > 0',
    ]),
    mutant('G8: the final history answers for any id', [ENDED, 'isCovered &&', '']),
    mutant('G8: tag t is forgotten at the handover', [
      'execution/state/snapshot.ts',
      'if (isFinal)',
      'if (false)',
    ]),
  ),
  ...bySchedule(
    'changes',
    mutant('G7: strangers are not hailed', [HERALD, 'if (this.options.isQuiet)', 'if (false)']),
  ),
];
