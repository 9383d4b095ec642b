import { z } from 'zod';

export const MAX_ACCEPTED_VERSIONS = 64;

/** What a cluster pins of its machine. */
export const machineIdentitySchema = z.strictObject({
  name: z.string().min(1).max(128),
  version: z.int().min(0),
  /** The earlier versions whose clients may go on. Left out if there are none. */
  accepts: z.array(z.int().min(0)).min(1).max(MAX_ACCEPTED_VERSIONS).optional(),
});
export type MachineIdentity = z.infer<typeof machineIdentitySchema>;

/** Whether a client that has this version of the machine may submit operations. */
export const admitsVersion = (machine: MachineIdentity, version: number): boolean =>
  version === machine.version || (machine.accepts?.includes(version) ?? false);
