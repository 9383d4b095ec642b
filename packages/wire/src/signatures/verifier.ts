import type { ZodType } from 'zod';
import { fromBase64, sameBytes } from '../bytes';
import { decode } from '../encoding/cbor';
import { formatOf } from '../cluster';
import type { Cluster } from '../cluster';
import { isValidCredential } from './credential';
import type { Credential } from './credential';
import { signedStatement } from '../messages/envelope';
import type { DropReason, Header, Received } from '../messages/envelope';
import { clientOf } from '../ids';
import type { Branded, ReplicaId } from '../ids';
import { Climber, leafOf } from './merkle-batch';
import type { Node } from './merkle-batch';
import { needsFormat2, bodySchemas } from '../messages/messages';
import type { Body, MessageType } from '../messages/messages';
import { parseEnvelope } from '../messages/parse-envelope';
import { Recent } from '../recent';
import type { Stint } from './seal';
import { SIGNATURE_BYTES } from './signatures';
import type { SignatureScheme } from './signatures';

/** A message whose signature and schema have been checked. Only a `Verifier` makes one. */
export type Verified<Type extends MessageType = MessageType> = {
  [Each in Type]: Branded<
    Header<Each> & {
      readonly body: Body<Each>;
      readonly encodedBody: Uint8Array;
      /** The whole envelope, fit to nest as evidence. */
      readonly bytes: Uint8Array;
      /** The sender. It means nothing on a client's message. */
      readonly replica: ReplicaId;
    },
    'Verified'
  >;
}[Type];

const NO_REPLICA = -1 as ReplicaId;

/** A body that has been decoded already. */
interface Twin<Decoded = unknown> {
  readonly encodedBody: Uint8Array;
  readonly body: Decoded;
}

const LIST_BYTES = { min: 4096, max: 1024 * 1024 };

/** What a signature that holds is over, and whose it is. */
interface Signed {
  readonly key: Uint8Array;
  readonly root: Node;
}

const signatureOf = ({ bytes }: Received): string =>
  bytes.toString('latin1', bytes.length - SIGNATURE_BYTES);

function verified(received: Received, body: unknown): Verified {
  const { type, from, to, instance, view, encodedBody, bytes, replica = NO_REPLICA } = received;
  const message = { type, from, to, instance, view, body, encodedBody, bytes, replica };
  return message as unknown as Verified;
}

/** Authenticates envelopes. Its caches save time and never change an answer. */
export class Verifier {
  private readonly signatures = new Recent<string, Signed>(1024);
  /** Never shared with another generation's verifier, whose authorities may differ. */
  private readonly credentials = new Recent<string, { credential: Credential; key: Uint8Array }>(
    4096,
  );
  /** The last long body of each type. In a close, every replica lists the same thousands of ids. */
  private readonly lists = new Map<MessageType, Twin>();
  /** One for each replica, whose stints arrive interleaved, and one for everybody else. */
  private readonly climbers: (Climber | undefined)[];
  private readonly commonClimber = new Climber();
  /** How many signatures were really checked, for metrics. */
  signaturesChecked = 0;

  constructor(
    readonly cluster: Cluster,
    readonly scheme: SignatureScheme,
  ) {
    this.climbers = cluster.replicaKeys.map(() => new Climber());
  }

  /** A verifier like this one, for any generation of the cluster. */
  of(cluster: Cluster): Verifier {
    return cluster === this.cluster ? this : new Verifier(cluster, this.scheme);
  }

  /** Spares this node from verifying what it has just signed, now or when a peer nests it. */
  trustOwn({ drafts, envelopes, root }: Stint, key: Uint8Array): void {
    this.signatures.set(signatureOf(envelopes[0]!), { key, root });
    envelopes.forEach((own, index) => (own.opened = verified(own, drafts[index]!.body)));
  }

  /**
   * Checks an envelope's signature and body. If its body has the same bytes as that of `twin`,
   * as the votes on one command mostly do, the body is not decoded again.
   */
  open<Type extends MessageType>(
    received: Received<Type>,
    twin?: Twin<Body<Type>>,
  ): Verified<Type> | DropReason {
    return (received.opened ??= this.check(received, twin)) as Verified<Type> | DropReason;
  }

  /** Opens the envelope of a replica that is no member, whose key the caller has reason to trust. */
  openFromGuest<Type extends MessageType>(
    received: Received<Type>,
    key: Uint8Array,
  ): Verified<Type> | DropReason {
    if (!this.isSigned(received, key)) return 'forged';
    const body = this.bodyOf(received.type, received.encodedBody, undefined);
    return body === undefined ? 'malformed' : (verified(received, body) as Verified<Type>);
  }

  /** Opens a nested envelope, which must have one of the given types. */
  openNested<Type extends MessageType>(
    bytes: Uint8Array,
    ...types: Type[]
  ): Verified<Type> | undefined {
    const received = parseEnvelope(bytes, this.cluster);
    if (typeof received === 'string' || !types.includes(received.type as Type)) return undefined;
    const message = this.open(received as Received<Type>);
    return typeof message === 'string' ? undefined : message;
  }

  /**
   * Opens evidence as a unit: messages from distinct replicas, alike in type, instance and view.
   * The caller checks their number, and what they say.
   */
  openGroup<Type extends MessageType>(
    envelopes: readonly Uint8Array[],
    ...types: Type[]
  ): [Verified<Type>, ...Verified<Type>[]] | undefined {
    const group: Verified<Type>[] = [];
    for (const bytes of envelopes) {
      const message = this.openNested(bytes, ...types);
      if (!message || group.some(({ from }) => from === message.from)) return undefined;
      const { type, instance, view } = group[0] ?? message;
      if (message.type !== type || message.instance !== instance || message.view !== view) {
        return undefined;
      }
      group.push(message);
    }
    return group.length > 0 ? (group as [Verified<Type>, ...Verified<Type>[]]) : undefined;
  }

  private check(received: Received, twin: Twin | undefined): Verified | DropReason {
    const { type, from, replica, encodedBody } = received;
    // A replica's body can be large, so it is read only once its signature holds.
    if (replica !== undefined) {
      const key = this.cluster.replicaKeys[replica];
      if (!key) return 'malformed';
      if (!this.isSigned(received, key)) return 'forged';
    }
    const body = this.bodyOf(type, encodedBody, twin ?? this.lists.get(type));
    if (body === undefined) return 'malformed';
    if (formatOf(this.cluster) === 1 && needsFormat2(type, body)) return 'malformed';
    if (replica === undefined) {
      const { credential } = body as Body<'Hello'>;
      const key = credential.name === clientOf(from) ? this.keyOf(credential) : undefined;
      if (!key) return 'unknown-client';
      if (!this.isSigned(received, key)) return 'forged';
    }
    return verified(received, body);
  }

  private bodyOf(type: MessageType, encodedBody: Uint8Array, twin: Twin | undefined): unknown {
    if (twin && sameBytes(twin.encodedBody, encodedBody)) return twin.body;
    const body = decode(encodedBody, bodySchemas[type] as ZodType<unknown>);
    const { length } = encodedBody;
    if (
      (type === 'Status' || type === 'Vote') &&
      length >= LIST_BYTES.min &&
      length <= LIST_BYTES.max
    ) {
      this.lists.set(type, { encodedBody, body });
    }
    return body;
  }

  private isSigned(received: Received, key: Uint8Array): boolean {
    const { bytes, content, pathAt, pathBytes, replica } = received;
    const climber = (replica !== undefined && this.climbers[replica]) || this.commonClimber;
    const root = climber.rootOf(leafOf(content), bytes, pathAt, pathBytes);
    const cacheKey = signatureOf(received);
    const seen = this.signatures.get(cacheKey);
    if (seen?.root === root && sameBytes(seen.key, key)) return true;
    this.signaturesChecked++;
    const signature = bytes.subarray(bytes.length - SIGNATURE_BYTES);
    if (!this.scheme.verify(signature, signedStatement(root), key)) return false;
    this.signatures.set(cacheKey, { key, root });
    return true;
  }

  private keyOf(credential: Credential): Uint8Array | undefined {
    const seen = this.credentials.get(credential.signature);
    if (
      seen?.credential.name === credential.name &&
      seen.credential.role === credential.role &&
      seen.credential.publicKey === credential.publicKey
    ) {
      return seen.key;
    }
    this.signaturesChecked++;
    if (!isValidCredential(credential, this.cluster, this.scheme)) return undefined;
    const key = fromBase64(credential.publicKey);
    this.credentials.set(credential.signature, { credential, key });
    return key;
  }
}
