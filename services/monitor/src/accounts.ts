import type { InstanceDescription } from '@fastbft/consensus';
import {
  ConfigurationError,
  asReplicaId,
  countSchema,
  dependenciesSchema,
  generationOf,
  idSchema,
  isCloseId,
  isId,
  lineageOf,
  tagOf,
  valueSchema,
  viewSchema,
} from '@fastbft/wire';
import type { Cluster, Id } from '@fastbft/wire';
import { z } from 'zod';
import { weighExecution } from './execution-account';
import type { ExecutionAccount } from './execution-account';
import type { Ask } from './source';
import { listed, quoted, shortId } from './text';

const replica = countSchema.transform(asReplicaId);

/** A report is signed, but its sender may be faulty, so it is checked like any other input. */
const descriptionSchema: z.ZodType<InstanceDescription> = z.object({
  id: idSchema,
  phase: z.enum(['refused', 'voting', 'recovering', 'committed', 'ordered', 'noop', 'void']),
  client: z.string().nullable(),
  reads: z.array(z.string()),
  writes: z.array(z.string()),
  adds: z.array(z.string()).default([]),
  time: z.int().nullable().default(null),
  view: viewSchema,
  fastVotes: z.array(z.object({ replica, value: dependenciesSchema })),
  votes: z.array(z.object({ replica, view: viewSchema, value: valueSchema })),
  decided: z.object({ view: viewSchema, value: valueSchema }).nullable(),
  waitingFor: z.array(idSchema),
});

const answerSchema = z.object({ instance: descriptionSchema.nullable() });

/** What one replica says of an instance. */
export interface Account {
  readonly replica: number;
  readonly phase: InstanceDescription['phase'] | 'unknown' | 'no answer' | 'bad answer';
  readonly description: InstanceDescription | null;
}

export interface Inspection {
  readonly id: Id;
  /** What became of it, in a sentence. */
  readonly verdict: string;
  /** The most advanced account that f+1 replicas give, or else that any gives. */
  readonly best: InstanceDescription | null;
  /** How its operations fared. Null if it has not run, or ran too long ago. */
  readonly execution: ExecutionAccount | null;
  /** One for each replica. */
  readonly accounts: readonly Account[];
}

export function checkId(text: string): Id {
  if (isId(text)) return text;
  throw new ConfigurationError(
    `${quoted(text)} is not an instance's id: give all 52 characters, as "fastbft watch" prints them`,
  );
}

const PROGRESS = {
  refused: 0,
  voting: 1,
  recovering: 2,
  committed: 3,
  ordered: 4,
  noop: 4,
  void: 4,
};

/** What replicas must have in common to count as giving one account. */
const gistOf = ({
  phase,
  client,
  reads,
  writes,
  adds,
  time,
  decided,
}: InstanceDescription): string =>
  JSON.stringify([phase, client, reads, writes, adds, time, decided?.view]);

function sentenceFor({
  id,
  phase,
  view,
  decided,
  fastVotes,
  waitingFor,
}: InstanceDescription): string {
  const waits = waitingFor.length > 0 ? `, and waits for ${listed(waitingFor, shortId)}` : '';
  const path =
    decided && decided.view > 0 ? `in recovery view ${decided.view}` : 'on the fast path';
  const committed = decided ? `Committed ${path}` : 'Committed';
  switch (phase) {
    case 'refused':
      return 'Refused: the client will try again under a new id';
    case 'voting':
      return `Gathering fast votes: it has ${fastVotes.length}${waits}`;
    case 'recovering':
      return `In recovery view ${view}${waits}`;
    case 'committed':
      return committed + (isCloseId(id) ? '' : waits || ', and not yet ordered');
    case 'ordered':
      return `${committed}, and ordered for execution`;
    case 'noop':
      return 'Decided as noop: the client will try again under a new id';
    case 'void':
      return 'Void: its epoch closed without it, so it will never execute';
  }
}

/** Weighs the replicas' answers, so that f liars cannot outweigh what the others agree on. */
export function weigh(
  id: Id,
  answers: readonly { replica: number; answer: unknown }[],
  { replicaIds, n, f }: Pick<Cluster, 'replicaIds' | 'n' | 'f'>,
): Inspection {
  const accounts = replicaIds.map((replica): Account => {
    const given = answers.find((each) => each.replica === replica);
    if (!given) return { replica, phase: 'no answer', description: null };
    const description = answerSchema.safeParse(given.answer).data?.instance;
    if (description === null) return { replica, phase: 'unknown', description };
    if (description?.id !== id) return { replica, phase: 'bad answer', description: null };
    return { replica, phase: description.phase, description };
  });
  const known = accounts.flatMap(({ description }) => description ?? []);
  const gists = known.map(gistOf);
  const [best] = known
    .map((description, at) => ({
      description,
      support: gists.filter((gist) => gist === gists[at]).length,
    }))
    .sort(
      (a, b) =>
        Number(b.support > f) - Number(a.support > f) ||
        PROGRESS[b.description.phase] - PROGRESS[a.description.phase],
    );
  const execution = weighExecution(answers, { n, f });
  if (!best && execution) {
    const verdict = 'Executed. A checkpoint has since replaced its votes.';
    return { id, verdict, best: null, execution, accounts };
  }
  if (!best) {
    const verdict =
      answers.length === 0
        ? 'No replica answered.'
        : 'No replica that answered holds it: it never arrived, a checkpoint has replaced it, or it was a direct read, which leaves no record.';
    return { id, verdict, best: null, execution, accounts };
  }
  const doubt = best.support > f ? '' : ', too few to rely on';
  const verdict = `${sentenceFor(best.description)} (${best.support} of ${n} replicas${doubt}).`;
  return { id, verdict, best: best.description, execution, accounts };
}

/** `client.cluster` is read after the question, which may have brought a handover. */
export async function inspectInstance(
  id: Id,
  ask: Ask,
  client: { readonly cluster: Cluster },
): Promise<Inspection> {
  const answers = await ask({ ask: 'inspect', id });
  const { cluster } = client;
  const ofMembers = answers.filter(({ replica }) => cluster.replicaKeys[replica]);
  const inspection = weigh(id, ofMembers, cluster);
  const own = lineageOf(cluster).findLast(({ genesisEpoch }) => tagOf(id) > genesisEpoch);
  if (!own || own === cluster) return inspection;
  const note = `Its epoch is in generation ${generationOf(own)}, which has ended.`;
  return { ...inspection, verdict: `${inspection.verdict} ${note}` };
}
