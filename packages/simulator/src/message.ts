import { bodySchemas, decode } from '@fastbft/wire';
import type { Body, Cluster, Id, MessageType, Party, Received } from '@fastbft/wire';
import type { ZodType } from 'zod';
import type { Lineage } from './lineage';

/** A replica's id, or a client's name. */
export type Who = number | string;

/** One publication, as an onlooker reads it. Most are never read past their subject. */
export class Message<Type extends MessageType = MessageType> {
  readonly type: Type;
  readonly instance: Id | null;
  /** The party or group that it is addressed to. */
  readonly addressee: Party;
  private parsed: ReturnType<Lineage['parse']> | undefined;
  private decoded: Body<Type> | undefined;

  constructor(
    /** Who really sent it, whatever it claims. */
    readonly from: Who,
    readonly subject: string,
    readonly bytes: Uint8Array,
    readonly sentAtMs: number,
    private readonly lineage: Lineage,
  ) {
    const tokens = subject.split('.');
    this.instance = tokens[2] === 'instance' ? (tokens[3] as Id) : null;
    this.type = tokens.at(-3) as Type;
    this.addressee = tokens.at(-1) as Party;
  }

  /** Undefined for a handover, or if an adversary sent something that is no envelope. */
  get envelope(): Received | undefined {
    return (this.parsed ??= this.lineage.parse(this.bytes)).envelope;
  }

  /** The generation that its envelope is of. */
  get cluster(): Cluster | undefined {
    return this.envelope && this.parsed!.cluster;
  }

  get isHandover(): boolean {
    return (this.type as string) === 'Handover';
  }

  get view(): number {
    return this.envelope?.view ?? 0;
  }

  get isWellFormed(): boolean {
    const schema = bodySchemas[this.type] as ZodType<unknown> as ZodType<Body<Type>>;
    this.decoded ??= this.envelope && decode(this.envelope.encodedBody, schema);
    return this.decoded !== undefined;
  }

  /** Throws if an adversary sent a malformed one. */
  get body(): Body<Type> {
    if (!this.isWellFormed) throw new Error(`${this.subject} is malformed`);
    return this.decoded!;
  }

  is<Other extends MessageType>(type: Other): this is Message<Other> {
    return (this.type as MessageType) === type;
  }
}

type OneOf<Item> = Item | readonly Item[];

/** Matches a message if every field that is given does. A list matches any of its items. */
export interface Pattern<Type extends MessageType = MessageType> {
  readonly type?: OneOf<Type>;
  readonly from?: OneOf<Who>;
  /** Who would receive it. A broadcast is matched once for each receiver. */
  readonly to?: OneOf<Who>;
  /** An id, or a request. */
  readonly instance?: OneOf<Id | { readonly id: Id }>;
  readonly view?: OneOf<number>;
  readonly where?: (message: Message<Type>, to: Who) => boolean;
}

const allows = <Item>(wanted: OneOf<Item> | undefined, test: (item: Item) => boolean): boolean =>
  wanted === undefined || (Array.isArray(wanted) ? wanted.some(test) : test(wanted as Item));

export function matches<Type extends MessageType>(
  pattern: Pattern<Type>,
  message: Message,
  to: Who,
): boolean {
  return (
    allows(pattern.type, (type) => type === message.type) &&
    allows(pattern.from, (from) => from === message.from) &&
    allows(pattern.to, (who) => who === to) &&
    allows(pattern.instance, (it) => (typeof it === 'string' ? it : it.id) === message.instance) &&
    allows(pattern.view, (view) => view === message.view) &&
    (pattern.where?.(message as Message<Type>, to) ?? true)
  );
}
