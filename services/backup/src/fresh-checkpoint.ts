import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from '@fastbft/connect';
import { askStatus } from '@fastbft/replica';
import { ConfigurationError, bodySchemas, decode, openStable } from '@fastbft/wire';
import type { Body, StableCheckpoint, Verifier } from '@fastbft/wire';
import { z } from 'zod';

export type Asker = Pick<Client, 'query'>;

const POLL_MS = 200;
const refusalSchema = z.object({ error: z.string() });

/** Asks a replica for parts of its state. Returns its refusal as a string, and silence as undefined. */
export async function askForParts(
  client: Asker,
  replica: number,
  wanted: Body<'GetParts'>,
  timeoutMs?: number,
): Promise<Body<'Parts'> | string | undefined> {
  const [report] = await client.query({ ask: 'parts', wanted }, { replica, timeoutMs });
  if (!report) return undefined;
  return (
    refusalSchema.safeParse(report.answer).data?.error ?? decode(report.data, bodySchemas.Parts)
  );
}

/** The newest checkpoint that any replica can prove stable. */
export async function newestStable(
  client: Asker,
  verifier: Verifier,
): Promise<StableCheckpoint | undefined> {
  const { replicaIds, f } = verifier.cluster;
  const wanted = { request: 0, names: [], maxBytes: 0 };
  const answers = await Promise.all(replicaIds.map((id) => askForParts(client, id, wanted)));
  const refusals = answers.filter((answer) => typeof answer === 'string');
  if (refusals.length > f) throw new ConfigurationError(`the replicas refuse: ${refusals[0]}`);
  return answers
    .flatMap(
      (answer) => (typeof answer === 'object' && openStable(answer.certificate, verifier)) || [],
    )
    .sort((a, b) => b.checkpoint.epoch - a.checkpoint.epoch)[0];
}

/** A stable checkpoint that covers every write that was acknowledged before this call. */
export async function freshCheckpoint(
  client: Asker,
  verifier: Verifier,
  timeoutMs: number,
): Promise<StableCheckpoint> {
  const { cluster } = verifier;
  const { n, f, quorum } = cluster;
  const endMs = performance.now() + timeoutMs;
  let needed: number | undefined;
  let fault: string;
  do {
    const up = (await askStatus(client, cluster)).filter((report) => report.up);
    // An acknowledged write has a quorum's votes, so f+1 correct ones of these have its tag open.
    if (up.length >= quorum) needed ??= up.map(({ open }) => open).sort((a, b) => b - a)[f]!;
    const stable = await newestStable(client, verifier);
    if (stable && stable.checkpoint.epoch >= (needed ?? Infinity)) return stable;

    const inTag = up.filter(({ open }) => open === needed);
    await Promise.all(inTag.map(({ id }) => client.query({ ask: 'checkpoint' }, { replica: id })));
    fault =
      up.length < quorum
        ? `${up.length} of ${n} replicas answer, and a fresh checkpoint takes ${quorum}`
        : `checkpoint ${needed} did not become stable`;
    await sleep(POLL_MS);
  } while (performance.now() < endMs);
  throw new Error(`${fault}: mend the cluster, or take its last checkpoint with --last-stable`);
}
