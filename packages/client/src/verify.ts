import { decodeOutcomes, describePayload } from '@fastbft/machine';
import type { Outcome } from '@fastbft/machine';
import {
  Verifier,
  commandOf,
  countSchema,
  credentialSchema,
  digestOf,
  ed25519,
  fromBase64,
  generationOf,
  lineageOf,
  messageOf,
  nameSchema,
  openEvidence,
  parseDocument,
  parseEnvelope,
  requestId,
  sameBytes,
  tagOf,
  timeSchema,
  toBase64,
  versionSchema,
} from '@fastbft/wire';
import type { Cluster, Value } from '@fastbft/wire';
import { z } from 'zod';

/** The document does not prove what it claims. */
export class VerificationError extends Error {
  override readonly name = 'VerificationError';
  readonly code = 'NOT_VERIFIED';
}

interface Proved {
  /** Set if the cluster has changed since. The proof is then as good as that generation's keys. */
  readonly earlier?: { readonly generation: number; readonly machineVersion: number };
}

/** What a receipt proves. */
export interface VerifiedReceipt extends Proved {
  readonly kind: 'receipt';
  readonly id: string;
  readonly client: string;
  readonly operation: Value;
  readonly outcome: Outcome;
  /** Its `context.now`, if it declared `time`. Under an idempotency key, the outcome may be older. */
  readonly time?: number;
  /** The replicas that signed it, of which at least one is correct. */
  readonly replicas: readonly number[];
}

/** What evidence proves: this replica signed two messages that contradict each other. */
export interface VerifiedEvidence extends Proved {
  readonly kind: 'evidence';
  readonly replica: number;
  readonly id: string;
  readonly view: number;
  readonly messageType: string;
}

/** Decoders skip stray characters and spare bits, and an alteration must not hide in those. */
const base64Schema = z
  .string()
  .refine((text) => toBase64(fromBase64(text)) === text, 'is not base64url')
  .transform(fromBase64);

const receiptSchema = z.strictObject({
  version: versionSchema,
  kind: z.literal('receipt'),
  generation: z.int().min(1).optional(),
  request: z.strictObject({
    client: nameSchema,
    role: credentialSchema.shape.role,
    attempt: countSchema,
    content: base64Schema,
    time: timeSchema.optional(),
  }),
  replies: z.array(base64Schema),
});
const evidenceSchema = z.strictObject({
  version: versionSchema,
  kind: z.literal('evidence'),
  envelopes: z.tuple([base64Schema, base64Schema]),
});
const proofSchema = z.discriminatedUnion('kind', [receiptSchema, evidenceSchema]);

function parse<Data>(json: unknown, schema: z.ZodType<Data>): Data {
  try {
    return parseDocument(json, schema, 'the document');
  } catch (error) {
    throw new VerificationError(messageOf(error));
  }
}

/** The generation that all these envelopes name: the present one, or any before it. */
function signerOf(
  envelopes: readonly Uint8Array[],
  present: Cluster,
  beforeUpgrade: readonly Cluster[],
  claimed?: number,
): Cluster {
  const signer = [...beforeUpgrade, ...lineageOf(present)].findLast((cluster) =>
    envelopes.every((bytes) => parseEnvelope(bytes, cluster) !== 'wrong-cluster'),
  );
  if (signer) return signer;
  const known = generationOf(present);
  const stranger = `it is not from cluster "${present.name}" of this cluster.json`;
  const advice = 'try the cluster.json that a replica has now';
  if (claimed === undefined) {
    throw new VerificationError(`${stranger}, unless from a generation after ${known}: ${advice}`);
  }
  throw new VerificationError(
    claimed > known
      ? `it says that it is from generation ${claimed}, and this cluster.json knows none after ${known}: ${advice}`
      : stranger,
  );
}

const ageOf = (signer: Cluster, present: Cluster): Proved =>
  signer === present
    ? {}
    : { earlier: { generation: generationOf(signer), machineVersion: signer.machine.version } };

/** Throws a `VerificationError` unless the document has the form of a receipt. */
export const parseReceipt = (json: unknown): z.output<typeof receiptSchema> =>
  parse(json, receiptSchema);

export function checkReceipt(
  receipt: z.output<typeof receiptSchema>,
  present: Cluster,
  beforeUpgrade: readonly Cluster[] = [],
): VerifiedReceipt {
  const { generation = 0 } = receipt;
  const cluster = signerOf(receipt.replies, present, beforeUpgrade, generation);
  const replies = new Verifier(cluster, ed25519).openGroup(receipt.replies, 'Reply');
  if (!replies) {
    throw new VerificationError('its replies are not all signed by distinct replicas, for one id');
  }
  if (replies.length <= cluster.f) {
    throw new VerificationError(`it needs ${cluster.f + 1} replies, and has ${replies.length}`);
  }
  const { instance, body } = replies[0];
  if (!replies.every((reply) => sameBytes(reply.body.results, body.results))) {
    throw new VerificationError('its replies give different results');
  }
  if (generation !== generationOf(cluster)) {
    throw new VerificationError(`its replies are not from generation ${generation}`);
  }
  const id = instance!;
  const { client, role, attempt, content, time } = receipt.request;
  if (requestId(cluster, client, tagOf(id), attempt, digestOf(content), role, time) !== id) {
    throw new VerificationError('its request is not the one that the replies answer');
  }
  // Only the name and the role are read: the replies vouch for the rest of the credential.
  const credential = { name: client, role, publicKey: '', signature: '' };
  const command = commandOf(id, { credential, content });
  const [operation, ...others] = command ? describePayload(command.payload) : [];
  const [outcome] = decodeOutcomes(body.results) ?? [];
  if (operation === undefined || others.length > 0 || !outcome) {
    throw new VerificationError('its command is not one operation');
  }
  const replicas = replies.map(({ replica }) => replica).sort((a, b) => a - b);
  return {
    kind: 'receipt',
    id,
    client,
    operation,
    outcome,
    ...(time !== undefined && { time }),
    replicas,
    ...ageOf(cluster, present),
  };
}

function checkEvidence(
  envelopes: [Uint8Array, Uint8Array],
  present: Cluster,
  beforeUpgrade: readonly Cluster[],
): VerifiedEvidence {
  const cluster = signerOf(envelopes, present, beforeUpgrade);
  const [message] = openEvidence(...envelopes, new Verifier(cluster, ed25519)) ?? [];
  if (!message) {
    throw new VerificationError('it is not two contradictory messages that one replica signed');
  }
  const { replica, instance, view, type } = message;
  return {
    kind: 'evidence',
    replica,
    id: instance!,
    view,
    messageType: type,
    ...ageOf(cluster, present),
  };
}

/** Checks a receipt or evidence of misbehaviour. Throws a `VerificationError` unless it holds. */
export function verifyProof(
  json: unknown,
  cluster: Cluster,
  beforeUpgrade: readonly Cluster[] = [],
): VerifiedReceipt | VerifiedEvidence {
  const proof = parse(json, proofSchema);
  return proof.kind === 'receipt'
    ? checkReceipt(proof, cluster, beforeUpgrade)
    : checkEvidence(proof.envelopes, cluster, beforeUpgrade);
}
