import {
  ALL_REPLICAS,
  DEFAULT_EPOCH_SETTINGS,
  Verifier,
  asTag,
  clientParty,
  createCluster,
  digestOf,
  ed25519,
  encodeContent,
  generateSeed,
  issueCredential,
  requestId,
  seal,
  signerFromSeed,
  subjectOf,
  toBase64,
} from '@fastbft/wire';
import type { Draft, Id, Party, Signer } from '@fastbft/wire';

export interface Published {
  readonly subject: string;
  readonly bytes: Uint8Array;
}

/** A cluster that exists only as keys, so that a test can sign any member's messages. */
export class PaperCluster {
  private readonly signers = Array.from({ length: 6 }, () => signerFromSeed(generateSeed()));
  private readonly authority = signerFromSeed(generateSeed());
  private readonly client = signerFromSeed(generateSeed());
  private requests = 0;
  readonly cluster = createCluster(
    {
      name: 'paper',
      protocol: '5f+1',
      onRefuted: 'noop',
      machine: { name: 'kv', version: 1 },
      authority: toBase64(this.authority.publicKey),
      replicas: this.signers.map(({ publicKey }) => toBase64(publicKey)),
      epoch: DEFAULT_EPOCH_SETTINGS,
      genesis: null,
    },
    100,
  );
  readonly verifier = new Verifier(this.cluster, ed25519);

  /** `signer` differs from `replica` in a forgery. */
  say(replica: number, draft: Omit<Draft, 'to'>, signer = replica): Published {
    const addressed = { to: ALL_REPLICAS, ...draft } as Draft;
    return this.sign(addressed, `r${replica}` as Party, this.signers[signer]!);
  }

  request(writes = ['key'], payload = new Uint8Array()): Published & { id: Id } {
    const publicKey = toBase64(this.client.publicKey);
    const credential = issueCredential({ name: 'ann', role: 'client', publicKey }, this.authority);
    const content = encodeContent({ nonce: `${this.requests++}`, reads: [], writes, payload });
    const id = requestId(this.cluster, 'ann', asTag(1), 0, digestOf(content), 'client');
    const body = { credential, attempt: 0, content, proof: [] };
    const draft: Draft = { type: 'Request', to: ALL_REPLICAS, instance: id, body };
    return { id, ...this.sign(draft, clientParty('ann'), this.client) };
  }

  private sign(draft: Draft, from: Party, signer: Signer): Published {
    const [sealed] = seal([draft], from, this.cluster, signer);
    return { subject: subjectOf(sealed!, this.cluster), bytes: Buffer.from(sealed!.bytes) };
  }
}
