import { setTimeout as sleep } from 'node:timers/promises';
import type { Report } from '@fastbft/client';
import type { Client } from '@fastbft/connect';
import { askMembers } from '@fastbft/replica';
import { ConfigurationError, Verifier, bodySchemas, decode, ed25519 } from '@fastbft/wire';
import { membershipHash, openStable } from '@fastbft/wire';
import type { Body, Cluster } from '@fastbft/wire';
import { z } from 'zod';
import type { Certified } from './backup-file';

export type Asker = Pick<Client, 'query' | 'queryGuest' | 'cluster'>;

const POLL_MS = 200;
const refusalSchema = z.object({ error: z.string() });

/** A replica's answer to a question for parts. A refusal is a string. */
export const partsIn = ({ answer, data }: Report): Body<'Parts'> | string | undefined =>
  refusalSchema.safeParse(answer).data?.error ?? decode(data, bodySchemas.Parts);

/** The final checkpoint of the generation before, if there was one. */
export const startOf = ({ start }: Cluster): Certified | undefined =>
  start && { cluster: start.previous, stable: start.final };

/** The newest checkpoint that any replica can prove stable. */
export async function newestStable(client: Asker): Promise<Certified | undefined> {
  const { cluster } = client;
  const wanted = { request: 0, names: [], maxBytes: 0 };
  const answers = (await client.query({ ask: 'parts', wanted })).map(partsIn);
  if (client.cluster !== cluster) return newestStable(client);
  const refusals = answers.filter((answer) => typeof answer === 'string');
  if (refusals.length > cluster.f) {
    throw new ConfigurationError(`the replicas refuse: ${refusals[0]}`);
  }
  const verifier = new Verifier(cluster, ed25519);
  const offers = answers.filter((answer) => typeof answer === 'object');
  const [stable] = offers
    .flatMap(({ certificate }) => openStable(certificate, verifier) ?? [])
    .sort((a, b) => b.checkpoint.epoch - a.checkpoint.epoch);
  // Until a generation has a checkpoint of its own, there is the one that it started from.
  return stable ? { cluster, stable } : startOf(cluster);
}

/** Whether its generation may have been followed by one that the client has yet to hear of. */
const isOvertaken = ({ cluster, stable }: Certified, client: Asker): boolean =>
  cluster === client.cluster && stable.checkpoint.membershipHash !== membershipHash(cluster);

/** A stable checkpoint that covers every write that was acknowledged before this call. */
export async function freshCheckpoint(client: Asker, timeoutMs: number): Promise<Certified> {
  const endMs = performance.now() + timeoutMs;
  /** A generation's members can speak only for the writes up to its end. */
  let needed: { readonly tag: number; readonly cluster: Cluster } | undefined;
  let fault: string;
  do {
    const { cluster, reports } = await askMembers(client);
    const { n, f, quorum } = cluster;
    const up = reports.filter((report) => report.up);
    // An acknowledged write has a quorum's votes, so f+1 correct ones of these have its tag open.
    if (up.length >= quorum && needed?.cluster !== cluster) {
      needed = { tag: up.map(({ open }) => open).sort((a, b) => b - a)[f]!, cluster };
    }
    const newest = await newestStable(client);
    const tag = needed?.cluster === client.cluster ? needed.tag : Infinity;
    if (newest && newest.stable.checkpoint.epoch >= tag && !isOvertaken(newest, client)) {
      return newest;
    }

    const inTag = up.filter(({ open }) => open === tag);
    await Promise.all(inTag.map(({ id }) => client.query({ ask: 'checkpoint' }, { replica: id })));
    fault =
      up.length < quorum
        ? `${up.length} of ${n} replicas answer, and a fresh checkpoint takes ${quorum}`
        : `checkpoint ${needed!.tag} did not become stable`;
    await sleep(POLL_MS);
  } while (performance.now() < endMs);
  throw new Error(`${fault}: mend the cluster, or take its last checkpoint with --last-stable`);
}
