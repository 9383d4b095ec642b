import { z } from 'zod';

export const natsUrlSchema = z
  .string()
  .regex(/^\S+$/, 'must be a URL such as nats://host:4222, or several with commas between');

/** Settings of cluster.json that say how to reach the brokers. None is part of the cluster's id. */
export const clusterNetworkFields = {
  natsUrl: natsUrlSchema.optional(),
  /** Paths are relative to the cluster's folder. */
  tls: z.strictObject({ caFile: z.string().min(1) }).optional(),
};

/** The same, for each replica's entry. */
export const replicaNetworkFields = {
  /** The broker at this replica's site. */
  natsUrl: natsUrlSchema.optional(),
  /** The public NKey with which it logs in. */
  nkey: z.string().optional(),
};

/** What a key file or a credential file holds for logging in to a broker. */
export const loginFields = {
  nkeySeed: z.string().optional(),
};
