import { startWriting } from '../encoding/cbor';
import type { Cluster } from '../cluster';
import { WIRE_VERSION, signedStatement } from '../messages/envelope';
import type { Draft, Received } from '../messages/envelope';
import { asView, replicaOf } from '../ids';
import type { Party, ReplicaId } from '../ids';
import { NODE_BYTES, leafOf, merklePaths, pathLength } from './merkle-batch';
import type { Node } from './merkle-batch';
import { SIGNATURE_BYTES } from './signatures';
import type { Signer } from './signatures';
import { ARRAY, UNSIGNED } from '../encoding/value-format';

/** Messages that share one signature. */
export interface Stint {
  readonly drafts: readonly Draft[];
  /** One for each draft. */
  readonly envelopes: readonly Received[];
  readonly root: Node;
}

/** Encodes and signs one party's messages. */
export class Sealer {
  /** How many signatures were really made, for metrics. */
  signatures = 0;
  private readonly replica: ReplicaId | undefined;
  /** An idle replica says the same at every heartbeat. */
  private last: { root: Node; signature: Uint8Array } | undefined;

  constructor(
    private readonly from: Party,
    private readonly cluster: Cluster,
    private readonly signer: Signer,
  ) {
    this.replica = replicaOf(from);
  }

  /** Signs one or more messages with one signature. */
  seal(drafts: readonly Draft[]): Stint {
    const envelopes: Received[] = [];
    const leaves: Node[] = [];
    for (let index = 0; index < drafts.length; index++) {
      const envelope = this.layOut(drafts[index]!, NODE_BYTES * pathLength(index, drafts.length));
      envelopes.push(envelope);
      leaves.push(leafOf(envelope.content));
    }
    const { root, paths } = merklePaths(leaves);
    if (this.last?.root !== root) {
      this.last = { root, signature: this.signer.sign(signedStatement(root)) };
      this.signatures++;
    }
    for (let index = 0; index < drafts.length; index++) {
      const { bytes, pathAt, pathBytes } = envelopes[index]!;
      if (pathBytes > 0) bytes.write(paths[index]!, pathAt, 'latin1');
      bytes.set(this.last.signature, bytes.length - SIGNATURE_BYTES);
    }
    return { drafts, envelopes, root };
  }

  /** The envelope in its final place, with room for its path and signature. */
  private layOut(draft: Draft, pathBytes: number): Received {
    const { from, replica } = this;
    const { type, to, instance = null, view = asView(0) } = draft;
    const writer = startWriting();
    writer.head(ARRAY, 4);
    writer.head(UNSIGNED, WIRE_VERSION);
    const contentStart = writer.at;
    writer.head(ARRAY, 8);
    for (const field of [WIRE_VERSION, this.cluster.id, type, from, to, instance, view]) {
      writer.item(field);
    }
    const bodyStart = writer.at;
    writer.item(draft.body);
    const bodyBytes = writer.wrap(bodyStart);
    const contentBytes = writer.wrap(contentStart);
    const contentEnd = writer.at;
    const pathAt = writer.blank(pathBytes);
    writer.blank(SIGNATURE_BYTES);
    const bytes = writer.take();
    return {
      type,
      from,
      to,
      instance,
      view,
      replica,
      bytes,
      content: bytes.subarray(contentEnd - contentBytes, contentEnd),
      encodedBody: bytes.subarray(contentEnd - bodyBytes, contentEnd),
      pathAt,
      pathBytes,
      opened: undefined,
    };
  }
}

/** `Sealer.seal`, for a party that signs only now and then. */
export const seal = (
  drafts: readonly Draft[],
  from: Party,
  cluster: Cluster,
  signer: Signer,
): readonly Received[] => new Sealer(from, cluster, signer).seal(drafts).envelopes;
