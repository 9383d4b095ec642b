import {
  ALL_REPLICAS,
  DEFAULT_EPOCH_SETTINGS,
  Verifier,
  amend,
  asTag,
  clientParty,
  createCluster,
  digestOf,
  ed25519,
  encodeContent,
  follow,
  generateSeed,
  issueCredential,
  membershipHash,
  openStable,
  requestId,
  seal,
  signerFromSeed,
  subjectOf,
  successorHash,
  toBase64,
} from '@fastbft/wire';
import type {
  Checkpoint,
  Cluster,
  Draft,
  Id,
  Party,
  Signer,
  StableCheckpoint,
} from '@fastbft/wire';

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
  /** The newest generation. */
  cluster = createCluster(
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
  verifier = new Verifier(this.cluster, ed25519);

  /** A checkpoint that all the members of a generation have signed. */
  certify(
    epoch: number,
    fields: Partial<Checkpoint> = {},
    cluster = this.cluster,
  ): StableCheckpoint {
    const [stateHash, historyHash, previousHash] = ['state', 'history', 'previous'].map((name) =>
      digestOf(name),
    );
    const hashes = {
      stateHash,
      historyHash,
      membershipHash: membershipHash(cluster),
      previousHash,
    };
    const body = { epoch, ...hashes, ...fields };
    const draft = { type: 'Checkpoint', to: ALL_REPLICAS, body } as Draft;
    const certificate = cluster.replicaIds.map(
      (id) => this.sign(draft, `r${id}` as Party, this.signers[id]!, cluster).bytes,
    );
    return openStable(certificate, this.verifier.of(cluster))!;
  }

  /** Ends the generation at this epoch, and gives each leaver's place to a new replica. */
  replace(remove: number[], epoch: number, fields: Partial<Checkpoint> = {}): Cluster {
    const add = remove.map(() => {
      const signer = signerFromSeed(generateSeed());
      return { id: this.signers.push(signer) - 1, publicKey: toBase64(signer.publicKey) };
    });
    const next = amend(this.cluster, { add, remove });
    const final = this.certify(epoch, { ...fields, membershipHash: successorHash(next) });
    this.cluster = follow(this.verifier, next, final.certificate)!;
    this.verifier = this.verifier.of(this.cluster);
    return this.cluster;
  }

  /** `signer` differs from `replica` in a forgery. */
  say(replica: number, draft: Omit<Draft, 'to'>, signer = replica): Published {
    const addressed = { to: ALL_REPLICAS, ...draft } as Draft;
    return this.sign(addressed, `r${replica}` as Party, this.signers[signer]!);
  }

  request(
    writes = ['key'],
    payload = new Uint8Array(),
    adds: string[] = [],
    tag = 1,
  ): Published & { id: Id } {
    const publicKey = toBase64(this.client.publicKey);
    const credential = issueCredential({ name: 'ann', role: 'client', publicKey }, this.authority);
    const content = encodeContent({
      nonce: `${this.requests++}`,
      reads: [],
      writes,
      adds,
      payload,
    });
    const id = requestId(this.cluster, 'ann', asTag(tag), 0, digestOf(content), 'client');
    const body = { credential, attempt: 0, content, proof: [] };
    const draft: Draft = { type: 'Request', to: ALL_REPLICAS, instance: id, body };
    return { id, ...this.sign(draft, clientParty('ann'), this.client) };
  }

  private sign(draft: Draft, from: Party, signer: Signer, cluster = this.cluster): Published {
    const [sealed] = seal([draft], from, cluster, signer);
    return { subject: subjectOf(sealed!, this.cluster), bytes: Buffer.from(sealed!.bytes) };
  }
}
