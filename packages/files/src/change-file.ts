import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import {
  ConfigurationError,
  LIMITS,
  clusterIdOf,
  digestSchema,
  identitySchema,
  pledgeSchema,
  versionSchema,
} from '@fastbft/wire';
import { z } from 'zod';
import { readJsonFile, replaceJsonFile } from './json-file';
import { siteUrlSchema } from './network-settings';

const joinerSchema = z.strictObject({
  id: z.int().min(0),
  /** The broker at its site. */
  natsUrl: siteUrlSchema.optional(),
  /** On a mesh, its address and its operator's file. `fastbft mesh` checks and uses them. */
  site: z.unknown().optional(),
});

const changeFileSchema = z.strictObject({
  version: versionSchema,
  /** The hash of `identity`, which is what operators approve. */
  id: digestSchema,
  identity: identitySchema,
  /** Where the next machine is on this host, relative to the folder. Nobody signs it. */
  machineFile: z.string().min(1).optional(),
  /** How to reach the joiners. Nobody signs this either. */
  joiners: z.array(joinerSchema).max(LIMITS.replicas),
  approvals: z.array(pledgeSchema).max(LIMITS.replicas),
});
/** A proposal for the next generation, as operators pass it around. None of it is secret. */
export type ChangeFile = z.infer<typeof changeFileSchema>;

export const changePath = (dir: string): string => join(dir, 'change.json');

export function readChange(dir: string): ChangeFile {
  const path = changePath(dir);
  const advice = 'run "fastbft change propose", or copy that file from whoever did';
  const change = readJsonFile(path, changeFileSchema, advice);
  if (change.id === clusterIdOf(change.identity)) return change;
  throw new ConfigurationError(
    `${path} has been altered since it was proposed: get it again, or run "fastbft change propose"`,
  );
}

/** The folder's proposal, if it has one that can be read. */
export function findChange(dir: string): ChangeFile | undefined {
  try {
    return existsSync(changePath(dir)) ? readChange(dir) : undefined;
  } catch (error) {
    if (error instanceof ConfigurationError) return undefined;
    throw error;
  }
}

export const writeChange = (dir: string, change: ChangeFile): void =>
  replaceJsonFile(changePath(dir), change);

export const removeChange = (dir: string): void => rmSync(changePath(dir), { force: true });
