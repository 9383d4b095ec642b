import { mutant } from './mutant';

/** What replicas promise each other across views, and what clients are owed. */
export const SERVICE_MUTANTS = [
  mutant(
    'a vote below the view entered',
    ['consensus/replica/dispatch.ts', 'BOUND_TO_VIEW.has(type) && view < x.view', 'false'],
    [
      'consensus/replica/recovery-path.ts',
      'if (x.view !== view || context.isMuted(x.tag)) return; const { value } = body;',
      'if (x.view < view || context.isMuted(x.tag)) return; const { value } = body;',
    ],
  ),
  mutant('a status leaves out its vote', [
    'consensus/replica/views.ts',
    'vote: vote ?? null',
    'vote: null',
  ]),
  mutant('a tag that has ended is never closed', [
    'consensus/epoch/turns.ts',
    "this.out.tell('replica', { type: 'close', tag: asTag(this.open - 1) });",
    '',
  ]),
  mutant('a checkpoint is never signed', [
    'consensus/epoch/epoch.ts',
    'checkpoints.onComputed(mail.epoch, mail.stateHash, mail.historyHash);',
    '',
  ]),
  mutant('a client trusts one word that its command is forgotten', [
    'client/answers.ts',
    "this.all('Forgotten').length > f",
    'true',
  ]),
  mutant('a cached signature fits any message', [
    'wire/signatures/verifier.ts',
    'seen?.root === root &&',
    'seen &&',
  ]),
  mutant('a revoked client is served', [
    'machine/command.ts',
    'else if (before.read(key))',
    'else if (false)',
  ]),
  mutant('an idempotency key expires a tag early', [
    'machine/idempotency.ts',
    'lastTagOf(record) < tag',
    'lastTagOf(record) <= tag',
  ]),
];
