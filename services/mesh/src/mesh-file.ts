import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { checkClientName, readJsonFile } from '@fastbft/files';
import { credentialSchema, versionSchema } from '@fastbft/wire';
import { z } from 'zod';
import { addressSchema } from './address';
import { nkeySchema, operatorSchema } from './operator';

export const siteSchema = z.strictObject({ address: addressSchema, operator: operatorSchema });
export type Site = z.infer<typeof siteSchema>;

const meshSchema = z.strictObject({
  version: versionSchema,
  /** The brokers belong to another cluster or team, which gets only this cluster's account. */
  sharesBrokers: z.boolean(),
  observerNkey: nkeySchema,
  /** In the order of their ids: the members, and joiners and leavers that the brokers admit. */
  sites: z.array(siteSchema),
});
/** What the brokers' configuration is made from. It holds no secret. */
export type Mesh = z.infer<typeof meshSchema>;

export const siteIdsOf = ({ sites }: Mesh): number[] => sites.map(({ operator }) => operator.id);

const loginSchema = z.strictObject({
  version: versionSchema,
  name: credentialSchema.shape.name,
  role: credentialSchema.shape.role,
  nkey: nkeySchema,
});
/** A client that the brokers admit. It outlives the credential's file, which is handed away. */
export type ClientLogin = z.infer<typeof loginSchema>;

const loginsPath = (dir: string): string => join(dir, 'mesh', 'logins');
export const meshPath = (dir: string): string => join(dir, 'mesh', 'mesh.json');
export const tlsAuthorityPath = (dir: string): string => join(dir, 'mesh', 'tls-authority.key');
export const loginPath = (dir: string, name: string): string =>
  join(loginsPath(dir), `${checkClientName(name)}.json`);
export const bundlePath = (dir: string, id: number): string => join(dir, 'hosts', `${id}`);

export const readMesh = (dir: string): Mesh =>
  readJsonFile(meshPath(dir), meshSchema, 'run this in the folder that "init --hosts" wrote');

export function readLogins(dir: string): ClientLogin[] {
  const files = existsSync(loginsPath(dir)) ? readdirSync(loginsPath(dir)).sort() : [];
  return files
    .filter((file) => file.endsWith('.json'))
    .map((file) => readJsonFile(join(loginsPath(dir), file), loginSchema));
}
