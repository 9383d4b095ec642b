import type { ZodType } from 'zod';
import { asBuffer, fromBase64, sameBytes } from './bytes';
import { decode } from './cbor';
import type { Cluster } from './cluster';
import { isValidCredential } from './credential';
import type { Credential } from './credential';
import { parseEnvelope, signedStatement } from './envelope';
import type { DropReason, Header, Received, Sealed } from './envelope';
import { clientOf, replicaOf } from './ids';
import type { Branded, ReplicaId } from './ids';
import { leafOf, rootFromPath } from './merkle-batch';
import type { Node } from './merkle-batch';
import { bodySchemas, isClientType } from './messages';
import type { Body, MessageType } from './messages';
import { Recent } from './recent';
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

/** Authenticates envelopes. Its caches save time and never change an answer. */
export class Verifier {
  /** By signature, the root and key that it has been seen to fit. */
  private readonly roots = new Recent<string, { root: Node; key: Uint8Array }>(2048);
  private readonly credentials = new Recent<string, { credential: Credential; key: Uint8Array }>(
    4096,
  );
  /** How many signatures were really checked, for metrics. */
  signaturesChecked = 0;

  constructor(
    readonly cluster: Cluster,
    private readonly scheme: SignatureScheme,
  ) {}

  /** Spares this node from verifying what it has just signed. */
  trustOwn({ root, signature }: Sealed, key: Uint8Array): void {
    this.roots.set(asBuffer(signature).toString('latin1'), { root, key });
  }

  /**
   * Checks an envelope's signature and body. If its body has the same bytes as that of `twin`,
   * as the votes on one command mostly do, the body is not decoded again.
   */
  open<Type extends MessageType>(
    received: Received<Type>,
    twin?: { readonly encodedBody: Uint8Array; readonly body: Body<Type> },
  ): Verified<Type> | DropReason {
    const { type, from, to, instance, view, bytes, encodedBody } = received;
    const replica = replicaOf(from) ?? NO_REPLICA;
    // A replica's body can be large, so it is read only once its signature holds.
    if (!isClientType(type) && !this.isSigned(received, this.cluster.replicaKeys[replica]!)) {
      return 'forged';
    }
    const body =
      twin && sameBytes(twin.encodedBody, encodedBody)
        ? twin.body
        : decode(encodedBody, bodySchemas[type] as ZodType<unknown>);
    if (body === undefined) return 'malformed';
    if (isClientType(type)) {
      const { credential } = body as Body<'Hello'>;
      const key = credential.name === clientOf(from) ? this.keyOf(credential) : undefined;
      if (!key) return 'unknown-client';
      if (!this.isSigned(received, key)) return 'forged';
    }
    return { type, from, to, instance, view, body, encodedBody, bytes, replica } as Verified<Type>;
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

  private isSigned({ content, path, signature }: Received, key: Uint8Array): boolean {
    const root = rootFromPath(leafOf(content), path);
    const cacheKey = asBuffer(signature).toString('latin1');
    const seen = this.roots.get(cacheKey);
    if (seen?.root === root && sameBytes(seen.key, key)) return true;
    this.signaturesChecked++;
    if (!this.scheme.verify(signature, signedStatement(root), key)) return false;
    this.roots.set(cacheKey, { root, key });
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
    if (!isValidCredential(credential, this.cluster.authority, this.scheme)) return undefined;
    const key = fromBase64(credential.publicKey);
    this.credentials.set(credential.signature, { credential, key });
    return key;
  }
}
