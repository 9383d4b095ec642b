import { bySchedule, mutant } from './mutant';

const TURNS = 'consensus/epoch/turns.ts';
const VOTING = 'consensus/replica/voting.ts';
const REQUESTS = 'consensus/replica/requests.ts';
const CHECKPOINTER = 'execution/checkpointer.ts';

/** The rules of epochs, state transfer and rejoining. */
export const EPOCH_MUTANTS = [
  // This is also what keeps E6's wait for all tags up to e−2.
  mutant('E1: a tag opens without its checkpoint', [TURNS, '|| this.open > this.stable + 1', '']),
  ...bySchedule(
    'c-epochs',
    mutant(
      'E1: the asks not passed on',
      [TURNS, "this.out.send({ type: 'Turn', to: ALL_REPLICAS,", 'void ({'],
      [TURNS, 'if (open >= this.open || this.evidence.length === 0) return;', 'return;'],
    ),
  ),
  mutant('E2 (i): on-time votes after signing the list', [
    VOTING,
    "if (book.isClosed) return 'closed';",
    "if (book.members) return 'closed';",
  ]),
  mutant('E2 (ii): no cap on a tag', [
    VOTING,
    'book.shares.hasRoomForRequest(command.client, size)',
    'true',
  ]),
  mutant('E2 (iii): on-time votes under a higher tag', [
    VOTING,
    'ledger.known.isOvertaken(x)',
    'false',
  ]),
  ...bySchedule(
    'epoch-rules',
    mutant('E2: a refusal not logged', [
      VOTING,
      "context.promise(x, { kind: 'refusal', id: x.id });",
      '',
    ]),
  ),
  mutant('E3: no dependencies on the tag before', [
    'consensus/ledger/instance.ts',
    '|| tag === this.tag - 1',
    '',
  ]),
  ...bySchedule(
    'a-recovery',
    mutant('E3: refused requests not kept', [
      REQUESTS,
      'payer === undefined || !book.chargeUnvoted(payer, request.size)',
      'true',
    ]),
  ),
  mutant('E4: the members are the union of the lists', [
    'consensus/rules.ts',
    'lists.get(id)! >= cluster.threshold',
    'true',
  ]),
  mutant('E4: a member needs one list too many', [
    'consensus/rules.ts',
    'lists.get(id)! >= cluster.threshold',
    'lists.get(id)! > cluster.threshold',
  ]),
  mutant('E5: no late votes', [VOTING, 'if (!mayVoteLate(context, x)) return;', 'return;']),
  mutant('E5: a refuser casts no late vote', [
    VOTING,
    'if (book.members?.has(x.id))',
    'if (book.members?.has(x.id) && !x.refusal)',
  ]),
  mutant('E6: void ids not skipped', [
    'execution/graph.ts',
    '|| record.members?.has(id) === false',
    '',
  ]),
  mutant('E7: a checkpoint before its members have executed', [
    CHECKPOINTER,
    'unsettled.length > 0 || executed < ordered.length',
    'false',
  ]),
  mutant("E7: a checkpoint has the next tag's writes", [
    CHECKPOINTER,
    'snapshot.prepare(written,',
    'snapshot.prepare(new Map([...written, ...overlays.of(asTag(epoch + 1)).writes]),',
  ]),
  mutant('E7: the history hashed as executed', [
    CHECKPOINTER,
    'yield* canonicalHistory(ordered)',
    '[...ordered]',
  ]),
  mutant('E7: one signature makes a checkpoint stable', [
    'wire/messages/checkpoint.ts',
    '|| votes.length < verifier.cluster.quorum',
    '',
  ]),
  mutant("E7: a stored checkpoint's history not known", [
    'consensus/ledger/ledger.ts',
    'this.known.add(instance);',
    'instance.uses = [];',
  ]),
  mutant('ids of a deleted tag called void', [
    REQUESTS,
    "stable) out.tell('executor', { type: 'resent', id, client });",
    'stable) sendVoid(context, id, client);',
  ]),
  mutant(
    'a retry after f+1 refusals',
    ['wire/messages/request.ts', 'Refusal: 4 * f + 1', 'Refusal: f + 1'],
    ['client/answers.ts', "'Refusal', 4 * f + 1", "'Refusal', f + 1"],
  ),
  ...bySchedule(
    'epoch-rules',
    mutant('transferred state unchecked', [
      'execution/transfer/download.ts',
      '!name.endsWith(digestOf(content))',
      'false',
    ]),
  ),
  mutant('voting at once after losing the disk', [
    'consensus/epoch/rejoin.ts',
    'asTag(this.highest + 3)',
    'asTag(this.highest)',
  ]),
];
