import { z } from 'zod';

export const natsUrlSchema = z
  .string()
  .regex(/^\S+$/, 'must be a URL such as nats://host:4222, or several with commas between');

/** One broker, with no login. It is all that is taken on another party's word. */
export const siteUrlSchema = z
  .string()
  .max(300)
  .refine(
    (url) => /^(nats|tls):\/\/[\w.:[\]-]+$/.test(url) && URL.canParse(url),
    'must be one URL such as tls://host:4222, with no login',
  );

/** Settings of cluster.json that say how to reach the brokers. None is part of the cluster's id. */
export const clusterNetworkFields = {
  natsUrl: natsUrlSchema.optional(),
  /** If set, brokers must show a certificate that `ca` signed, and everyone logs in with an NKey. */
  tls: z
    .strictObject({ ca: z.string().includes('BEGIN CERTIFICATE', 'must be a certificate in PEM') })
    .optional(),
};

/** The same, for each replica's entry. */
export const replicaNetworkFields = {
  /** The broker at this replica's site. */
  natsUrl: natsUrlSchema.optional(),
};
