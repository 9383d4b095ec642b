import type { ConnectionOptions } from 'nats';
import type { NatsConnection } from 'nats';
import type { Socket } from 'node:net';
import type { Status } from 'nats';
import { z } from 'zod';
import type { ZodType } from 'zod';

declare type Access = (typeof ACCESSES)[number];

/** The ways to touch a key. */
declare const ACCESSES: readonly ["writes", "reads", "adds"];

/** An actor's name within its node, and the last tokens of its subject. */
declare type Address = string;

/** What each replica last said its newest open tag is. */
declare class Announcements {
    readonly trail: Trail;
    /** Given where messages can wait unread, and so be older than they look. */
    private readonly catchUp?;
    private readonly heard;
    readonly time: ClusterTime;
    private askedAtMs;
    constructor(trail: Trail, 
    /** Given where messages can wait unread, and so be older than they look. */
    catchUp?: CatchUp | undefined);
    private get verifier();
    /** Whether answers may have arrived that are yet to be read. */
    get excusesSilence(): boolean;
    forget(): void;
    hear(envelope: Received<'Announce'>, nowMs: number): DropReason | undefined;
    /** Whether to send a `Hello` now: too few are heard, and none went in the last Δ. */
    shouldAsk(nowMs: number): boolean;
    /** How many replicas have been heard of late. */
    answering(nowMs: number): number;
    isAnswering(replica: number, nowMs: number): boolean;
    /** The tag to sign: the highest that f+1 have reached, once Q have been heard of late. */
    tag(nowMs: number): Tag | undefined;
    private freshTags;
    private isFresh;
}

export declare type AnyMachine = Machine;

declare type Apply<Operation, Stored, Result> = (operation: Operation, state: OperationState<Stored>, context: OperationContext) => Result;

/** What the finder needs of a client, since a link has no credential with which to ask. */
declare interface Asker {
    query(question: object, options: {
        replica: number;
    }): Promise<readonly {
        answer: unknown;
    }[]>;
    readonly closed: Promise<unknown>;
}

/** All that a client does, over any kind of link. Its methods may be called concurrently. */
declare class BaseClient<M extends AnyMachine, Link extends ClientLink> {
    /** The name in its credential, which the machine sees as `context.client`. */
    readonly name: string;
    readonly link: Link;
    /** Resolves once the client has closed: with the cause, if `close` was not it. Never rejects. */
    readonly closed: Promise<Error | undefined>;
    private readonly node;
    private readonly listeners;
    private readonly aborts;
    private readonly watchAborts;
    private readonly timeoutMs;
    private readonly author;
    private readonly machine;
    /** Why it closed, if `close` was not the cause. */
    private failure;
    private end;
    constructor(parts: ClientParts<Link>);
    /** The newest generation of the cluster that it has heard of. */
    get cluster(): Cluster;
    /** How many replicas have been heard of late. Operations wait while fewer than n − f have. */
    get replicasAnswering(): number;
    /** The messages and signatures that this client has handled. */
    get counters(): ClientNode['counters'];
    /**
     * Resolves to the machine's result once f+1 replicas have signed the same one, or 2f+1 for a direct
     * read. The operation is linearizable and takes effect at most once. It rejects with a `SubmitError`.
     */
    submit<Op extends OperationOf<M>>(operation: Op, options: SubmitOptions & {
        readonly receipt: true;
    }): Promise<Receipted<ResultOf<M, Op>>>;
    submit<Op extends OperationOf<M>>(operation: Op, options?: SubmitOptions & {
        readonly receipt?: false;
    }): Promise<ResultOf<M, Op>>;
    submit<Op extends OperationOf<M>>(operation: Op, options: SubmitOptions): Promise<ResultOf<M, Op> | Receipted<ResultOf<M, Op>>>;
    /**
     * Yields the present result of an operation that declares no write, and then each new one. It may
     * skip results, but never goes back in time or repeats the last. It reads only while the loop waits
     * for it, and ends when the client closes. If a read fails, it throws that `SubmitError`.
     */
    watch<Op extends OperationOf<M>>(operation: Op, options?: WatchOptions): AsyncGenerator<ResultOf<M, Op>, void, undefined>;
    /** The machine that operations are checked against before they are sent. */
    loadMachine(): Promise<AnyMachine>;
    /** Refuses, for good, every credential with this name. It takes an admin's credential. */
    revoke(name: string, options?: WaitOptions): Promise<void>;
    /** @internal Has the cluster decide on a change of generation. It takes an admin's credential. */
    submitChange(change: Change, options?: WaitOptions): Promise<void>;
    /** @internal `query`, for one replica that need not be a member. */
    queryGuest(question: object, { id, publicKey }: Member, timeoutMs?: number): Promise<Report[]>;
    /**
     * Puts an operator's question, such as `{ ask: 'status' }`, to one replica or to all. Resolves
     * with the reports that came in time, in the order of the replicas' ids.
     */
    query(question: object, options?: {
        readonly replica?: number;
        readonly timeoutMs?: number;
    }): Promise<Report[]>;
    /** Listens for one type of event. Returns a way to stop. */
    on<Type extends ClientEvent['type']>(type: Type, listener: (event: EventOf<Type>) => void): () => void;
    /**
     * Takes no more operations, waits for those already submitted, and disconnects. Any that are
     * still waiting after `timeoutMs` reject.
     */
    close(options?: {
        readonly timeoutMs?: number;
    }): Promise<void>;
    private send;
    /** A timeout would otherwise blame the replicas for what a broker did. */
    private withTrouble;
    private onNodeEvent;
}

declare type Body<Type extends MessageType> = z.infer<(typeof bodySchemas)[Type]>;

declare const bodySchemas: {
    GetParts: z.ZodObject<{
        request: z.ZodCustom<number, number>;
        names: z.ZodArray<z.ZodString>;
        maxBytes: z.ZodCustom<number, number>;
    }, z.core.$strict>;
    Parts: z.ZodObject<{
        request: z.ZodCustom<number, number>;
        parts: z.ZodArray<z.ZodTuple<[z.ZodString, z.ZodCustom<Uint8Array<ArrayBufferLike>, Uint8Array<ArrayBufferLike>>], null>>;
        lacking: z.ZodArray<z.ZodString>;
        epoch: z.ZodCustom<Tag, Tag>;
        certificate: z.ZodArray<z.ZodCustom<Uint8Array<ArrayBufferLike>, Uint8Array<ArrayBufferLike>>>;
    }, z.core.$strict>;
    Compare: z.ZodObject<{
        epoch: z.ZodCustom<Tag, Tag>;
        page: z.ZodCustom<number, number>;
        keys: z.ZodArray<z.ZodString>;
        digests: z.ZodCustom<Uint8Array<ArrayBufferLike>, Uint8Array<ArrayBufferLike>>;
    }, z.core.$strict>;
    Compared: z.ZodObject<{
        epoch: z.ZodCustom<Tag, Tag>;
        page: z.ZodCustom<number, number>;
        differing: z.ZodNullable<z.ZodArray<z.ZodCustom<number, number>>>;
    }, z.core.$strict>;
    /** A client asks for an `Announce`. */
    Hello: z.ZodObject<{
        credential: z.ZodObject<{
            name: z.ZodString;
            role: z.ZodEnum<{
                client: "client";
                admin: "admin";
            }>;
            publicKey: z.ZodString;
            signature: z.ZodString;
        }, z.core.$strict>;
    }, z.core.$strict>;
    Announce: z.ZodObject<{
        open: z.ZodCustom<Tag, Tag>;
        time: z.ZodOptional<z.ZodInt>;
    }, z.core.$strict>;
    Heartbeat: z.ZodObject<{
        open: z.ZodCustom<Tag, Tag>;
        stable: z.ZodCustom<Tag, Tag>;
        mutedThrough: z.ZodCustom<Tag, Tag>;
        progress: z.ZodObject<{
            boot: z.ZodString;
            first: z.ZodCustom<number, number>;
            from: z.ZodCustom<number, number>;
            ids: z.ZodArray<z.ZodCustom<Id, Id>>;
        }, z.core.$strict>;
        time: z.ZodOptional<z.ZodInt>;
    }, z.core.$strict>;
    Sync: z.ZodObject<{
        from: z.ZodCustom<number, number>;
    }, z.core.$strict>;
    Progress: z.ZodObject<{
        boot: z.ZodString;
        first: z.ZodCustom<number, number>;
        from: z.ZodCustom<number, number>;
        ids: z.ZodArray<z.ZodCustom<Id, Id>>;
    }, z.core.$strict>;
    Fetch: z.ZodObject<{
        requests: z.ZodArray<z.ZodCustom<Id, Id>>;
        certificates: z.ZodArray<z.ZodCustom<Id, Id>>;
    }, z.core.$strict>;
    /** Asks for `tag` to open. */
    Ask: z.ZodObject<{
        tag: z.ZodCustom<Tag, Tag>;
    }, z.core.$strict>;
    /** The f+1 asks that opened a tag. */
    Turn: z.ZodObject<{
        asks: z.ZodArray<z.ZodCustom<Uint8Array<ArrayBufferLike>, Uint8Array<ArrayBufferLike>>>;
    }, z.core.$strict>;
    Checkpoint: z.ZodObject<{
        epoch: z.ZodCustom<Tag, Tag>;
        stateHash: z.ZodString;
        historyHash: z.ZodString;
        membershipHash: z.ZodString;
        previousHash: z.ZodString;
    }, z.core.$strict>;
    /** The Q `Checkpoint` messages that make one stable. */
    Stable: z.ZodObject<{
        certificate: z.ZodArray<z.ZodCustom<Uint8Array<ArrayBufferLike>, Uint8Array<ArrayBufferLike>>>;
    }, z.core.$strict>;
    Rejoin: z.ZodObject<{
        nonce: z.ZodString;
    }, z.core.$strict>;
    /** Answers a `Rejoin` with the sender's stable certificate, which is empty at genesis. */
    RejoinOk: z.ZodObject<{
        nonce: z.ZodString;
        certificate: z.ZodArray<z.ZodCustom<Uint8Array<ArrayBufferLike>, Uint8Array<ArrayBufferLike>>>;
    }, z.core.$strict>;
    /** An operator's question, as JSON. The replica's service answers it, not the protocol. */
    Query: z.ZodObject<{
        credential: z.ZodObject<{
            name: z.ZodString;
            role: z.ZodEnum<{
                client: "client";
                admin: "admin";
            }>;
            publicKey: z.ZodString;
            signature: z.ZodString;
        }, z.core.$strict>;
        nonce: z.ZodString;
        json: z.ZodString;
    }, z.core.$strict>;
    Report: z.ZodObject<{
        nonce: z.ZodString;
        json: z.ZodString;
        data: z.ZodCustom<Uint8Array<ArrayBufferLike>, Uint8Array<ArrayBufferLike>>;
    }, z.core.$strict>;
    /** Mail between the actors of one node, when it crosses the broker. */
    Local: z.ZodObject<{
        session: z.ZodString;
        sequence: z.ZodCustom<number, number>;
        mail: z.ZodCustom<Uint8Array<ArrayBufferLike>, Uint8Array<ArrayBufferLike>>;
    }, z.core.$strict>;
    Read: z.ZodObject<{
        credential: z.ZodObject<{
            name: z.ZodString;
            role: z.ZodEnum<{
                client: "client";
                admin: "admin";
            }>;
            publicKey: z.ZodString;
            signature: z.ZodString;
        }, z.core.$strict>;
        content: z.ZodCustom<Uint8Array<ArrayBufferLike>, Uint8Array<ArrayBufferLike>>;
        time: z.ZodOptional<z.ZodInt>;
        watched: z.ZodArray<z.ZodInt>;
        isCounted: z.ZodBoolean;
    }, z.core.$strict>;
    ReadReply: z.ZodObject<{
        answers: z.ZodArray<z.ZodTuple<[z.ZodInt, z.ZodUnion<readonly [z.ZodLiteral<"">, z.ZodString]>, z.ZodCustom<Uint8Array<ArrayBufferLike>, Uint8Array<ArrayBufferLike>>], null>>;
        declined: z.ZodArray<z.ZodInt>;
    }, z.core.$strict>;
    /** A command has changed a key of these operations since the read arrived. */
    Hint: z.ZodObject<{
        positions: z.ZodArray<z.ZodInt>;
    }, z.core.$strict>;
    Request: z.ZodObject<{
        credential: z.ZodObject<{
            name: z.ZodString;
            role: z.ZodEnum<{
                client: "client";
                admin: "admin";
            }>;
            publicKey: z.ZodString;
            signature: z.ZodString;
        }, z.core.$strict>;
        attempt: z.ZodCustom<number, number>;
        content: z.ZodCustom<Uint8Array<ArrayBufferLike>, Uint8Array<ArrayBufferLike>>;
        proof: z.ZodArray<z.ZodCustom<Uint8Array<ArrayBufferLike>, Uint8Array<ArrayBufferLike>>>;
        time: z.ZodOptional<z.ZodInt>;
        previousTime: z.ZodOptional<z.ZodInt>;
    }, z.core.$strict>;
    /** A client's `Request`, passed on by a replica. */
    Forward: z.ZodObject<{
        request: z.ZodCustom<Uint8Array<ArrayBufferLike>, Uint8Array<ArrayBufferLike>>;
    }, z.core.$strict>;
    FastVote: z.ZodObject<{
        anchors: z.ZodCustom<Id[], Id[]>;
        explicit: z.ZodCustom<Id[], Id[]>;
        marks: z.ZodOptional<z.ZodCustom<Id[], Id[]>>;
    }, z.core.$strict>;
    Status: z.ZodObject<{
        fastVote: z.ZodObject<{
            anchors: z.ZodCustom<Id[], Id[]>;
            explicit: z.ZodCustom<Id[], Id[]>;
            marks: z.ZodOptional<z.ZodCustom<Id[], Id[]>>;
        }, z.core.$strict>;
        vote: z.ZodNullable<z.ZodObject<{
            view: z.ZodCustom<View, View>;
            value: z.ZodNullable<z.ZodObject<{
                anchors: z.ZodCustom<Id[], Id[]>;
                explicit: z.ZodCustom<Id[], Id[]>;
                marks: z.ZodOptional<z.ZodCustom<Id[], Id[]>>;
            }, z.core.$strict>>;
        }, z.core.$strict>>;
    }, z.core.$strict>;
    Validate: z.ZodObject<{
        value: z.ZodObject<{
            anchors: z.ZodCustom<Id[], Id[]>;
            explicit: z.ZodCustom<Id[], Id[]>;
            marks: z.ZodOptional<z.ZodCustom<Id[], Id[]>>;
        }, z.core.$strict>;
        statuses: z.ZodArray<z.ZodCustom<Uint8Array<ArrayBufferLike>, Uint8Array<ArrayBufferLike>>>;
    }, z.core.$strict>;
    ValidateOk: z.ZodObject<{
        value: z.ZodObject<{
            anchors: z.ZodCustom<Id[], Id[]>;
            explicit: z.ZodCustom<Id[], Id[]>;
            marks: z.ZodOptional<z.ZodCustom<Id[], Id[]>>;
        }, z.core.$strict>;
        waits: z.ZodCustom<Id[], Id[]>;
    }, z.core.$strict>;
    Propose: z.ZodObject<{
        value: z.ZodNullable<z.ZodObject<{
            anchors: z.ZodCustom<Id[], Id[]>;
            explicit: z.ZodCustom<Id[], Id[]>;
            marks: z.ZodOptional<z.ZodCustom<Id[], Id[]>>;
        }, z.core.$strict>>;
        statuses: z.ZodArray<z.ZodCustom<Uint8Array<ArrayBufferLike>, Uint8Array<ArrayBufferLike>>>;
        validations: z.ZodArray<z.ZodCustom<Uint8Array<ArrayBufferLike>, Uint8Array<ArrayBufferLike>>>;
        refuter: z.ZodNullable<z.ZodCustom<Id, Id>>;
    }, z.core.$strict>;
    Vote: z.ZodObject<{
        value: z.ZodNullable<z.ZodObject<{
            anchors: z.ZodCustom<Id[], Id[]>;
            explicit: z.ZodCustom<Id[], Id[]>;
            marks: z.ZodOptional<z.ZodCustom<Id[], Id[]>>;
        }, z.core.$strict>>;
    }, z.core.$strict>;
    ViewChange: z.ZodObject<{}, z.core.$strict>;
    /** f+1 `ViewChange` messages for the view before the envelope's. */
    NewView: z.ZodObject<{
        viewChanges: z.ZodArray<z.ZodCustom<Uint8Array<ArrayBufferLike>, Uint8Array<ArrayBufferLike>>>;
    }, z.core.$strict>;
    /** A commit certificate. A client is sent one only for a noop. */
    Commit: z.ZodObject<{
        votes: z.ZodArray<z.ZodCustom<Uint8Array<ArrayBufferLike>, Uint8Array<ArrayBufferLike>>>;
    }, z.core.$strict>;
    Reply: z.ZodObject<{
        results: z.ZodCustom<Uint8Array<ArrayBufferLike>, Uint8Array<ArrayBufferLike>>;
    }, z.core.$strict>;
    /** The sender will never vote on time on this id, nor list it. */
    Refusal: z.ZodObject<{
        reason: z.ZodEnum<{
            time: "time";
            closed: "closed";
            full: "full";
            overtaken: "overtaken";
        }>;
    }, z.core.$strict>;
    /** This id will never execute. */
    Void: z.ZodObject<{}, z.core.$strict>;
    /** The sender no longer knows what became of this id. */
    Forgotten: z.ZodObject<{}, z.core.$strict>;
};

declare const brand: unique symbol;

/** A primitive that the compiler keeps apart from others of its kind. */
declare type Branded<Base, Name> = Base & {
    readonly [brand]: Name;
};

/** No broker could be reached, or none would let this identity in. */
export declare class BrokerError extends Error {
    readonly code: 'BROKER_UNREACHABLE' | 'BROKER_REFUSED';
    readonly name = "BrokerError";
    constructor(code: 'BROKER_UNREACHABLE' | 'BROKER_REFUSED', message: string);
}

/** What a connection takes from files, which may be renewed while it lasts. */
declare interface BrokerKeys {
    /** If given, a broker without TLS is refused. */
    readonly tls?: TlsSettings;
    /** The text of a `.creds` file. It is the login, in place of `nkeySeed`. */
    readonly creds?: string;
}

/** Which brokers to use, and how to get in. Each is also a flag: `natsCa` is `--nats-ca`. */
declare interface BrokerOptions {
    /** One URL, or several with commas between, in place of those in the cluster file. */
    readonly natsUrl?: string;
    /** The path of a `.creds` file, for brokers in operator mode. */
    readonly natsCreds?: string;
    /** The path of the PEM certificates that vouch for the brokers, in place of the cluster file's. */
    readonly natsCa?: string;
    /** The path of a client certificate in PEM. It goes with `natsKey`. */
    readonly natsCert?: string;
    /** The path of that certificate's private key. */
    readonly natsKey?: string;
    /** Starts with the TLS handshake, for brokers that have `handshake_first`. */
    readonly natsTlsFirst?: boolean;
}

/** At-most-once delivery by subject. It may drop, delay, reorder and replay. */
declare interface Bus {
    /** Never throws and never blocks: what cannot be sent is dropped. Any size is allowed. */
    publish(subject: string, bytes: Uint8Array): void;
    /** A subscriber need not hear what it published itself. Returns a way to unsubscribe. */
    subscribe(pattern: string, receive: Receive): () => void;
}

declare interface BusCounters {
    /** Messages not sent, because the broker was away or not reading. */
    droppedOutgoing: number;
    /** Fragments and unfinished messages that were malformed, too large or too many. */
    droppedFragments: number;
    reconnects: number;
}

/** What becomes of a bus's connection to its broker. */
declare type BusEvent = {
    readonly type: 'disconnected';
    readonly url: string;
} | {
    readonly type: 'reconnected';
    readonly url: string;
}
/** Another broker cannot be used, or a certificate is about to expire. */
| {
    readonly type: 'warning';
    readonly message: string;
}
/** The broker refused something, or a subscriber threw. The bus goes on. */
| {
    readonly type: 'error';
    readonly message: string;
};

declare interface BusOptions extends DialOptions {
    /** Sets how large a message each sender may have reassembled. */
    readonly cluster?: Cluster;
    /** The same for senders that are not replicas, in place of a client's limit. */
    readonly maxMessageBytes?: number;
    /**
     * While this much waits for the broker to read it, what is published is dropped. Messages for
     * single clients wait apart, and may take as much again.
     */
    readonly maxBufferedBytes?: number;
    /** After a move to another broker, tries the first this often, and returns once it answers. */
    readonly returnToFirstMs?: number;
    readonly onEvent?: (event: BusEvent) => void;
}

/**
 * Notices that a client has heard nothing for a while, as when its process was frozen. What it
 * reads next may be old, however new it looks, until the broker has answered a ping sent since.
 */
declare class CatchUp {
    private readonly options;
    private last;
    /** While it is behind: when it last read anything. */
    private readAtMs;
    constructor(options: CatchUpOptions);
    /** Whether old messages may be waiting unread. Asking starts the catching up. */
    isBehind(): boolean;
    /** Whether it is too soon to make anything of a silence. It is while a backlog keeps coming. */
    excusesSilence(): boolean;
    /** Call it for each announcement, before that is used. */
    heard(): void;
    /** Call it for every other message. */
    read(): void;
    private hasPaused;
    private catchUp;
}

declare interface CatchUpOptions {
    readonly deltaMs: number;
    /** Two clocks, since one that is monotonic may stand still while its machine sleeps. */
    readonly now: () => readonly [monotonicMs: number, wallMs: number];
    /** Resolves once all that the broker had sent until now has been read, or it is given up. */
    readonly roundTrip: () => Promise<unknown>;
    readonly onPause: () => void;
    readonly onCaughtUp: () => void;
}

declare type Change = z.infer<typeof changeSchema>;

/** A proposal, with the pledges that it has gathered. */
declare const changeSchema: z.ZodObject<{
    identity: z.ZodObject<{
        name: z.ZodString;
        protocol: z.ZodEnum<{
            "5f+1": "5f+1";
            "7f+1": "7f+1";
        }>;
        onRefuted: z.ZodEnum<{
            union: "union";
            noop: "noop";
        }>;
        machine: z.ZodObject<{
            name: z.ZodString;
            version: z.ZodInt;
            accepts: z.ZodOptional<z.ZodArray<z.ZodInt>>;
            listable: z.ZodOptional<z.ZodObject<{
                prefixes: z.ZodArray<z.ZodString>;
                depth: z.ZodInt;
            }, z.core.$strict>>;
        }, z.core.$strict>;
        authority: z.ZodString;
        replicas: z.ZodArray<z.ZodString>;
        epoch: z.ZodObject<{
            commands: z.ZodInt;
            keys: z.ZodInt;
            bytes: z.ZodInt;
            idempotencySpan: z.ZodInt;
        }, z.core.$strict>;
        genesis: z.ZodNullable<z.ZodObject<{
            epoch: z.ZodInt;
            stateHash: z.ZodString;
        }, z.core.$strict>>;
        format: z.ZodOptional<z.ZodLiteral<2>>;
        generation: z.ZodOptional<z.ZodObject<{
            number: z.ZodInt;
            previous: z.ZodOptional<z.ZodString>;
            first: z.ZodOptional<z.ZodString>;
            ids: z.ZodArray<z.ZodInt>;
            nextId: z.ZodInt;
        }, z.core.$strict>>;
        authorities: z.ZodOptional<z.ZodArray<z.ZodObject<{
            prefix: z.ZodString;
            publicKey: z.ZodString;
        }, z.core.$strict>>>;
        clockToleranceMs: z.ZodOptional<z.ZodInt>;
    }, z.core.$strict>;
    pledges: z.ZodArray<z.ZodObject<{
        kind: z.ZodEnum<{
            approves: "approves";
            knows: "knows";
            ready: "ready";
        }>;
        replica: z.ZodInt;
        signature: z.ZodString;
    }, z.core.$strict>>;
}, z.core.$strict>;

declare type Checkpoint = z.infer<typeof checkpointSchema>;

declare const checkpointSchema: z.ZodObject<{
    epoch: z.ZodCustom<Tag, Tag>;
    stateHash: z.ZodString;
    historyHash: z.ZodString;
    membershipHash: z.ZodString;
    previousHash: z.ZodString;
}, z.core.$strict>;

/** An operation's keys, with the system keys of the prefixes that they lie under. */
declare interface Claim extends Footprint {
    /** Those system keys alone, most of which a command's operations share. */
    readonly prefixKeys: readonly string[];
    /** It names a prefix that has no keys in this generation, so the rest says too little. */
    readonly isUnfit: boolean;
}

/** A connection to a cluster, under one credential. Its methods may be called concurrently. */
export declare class Client<M extends AnyMachine = AnyMachine> extends BaseClient<M, Link> {
}

declare type ClientActorEvent = 
/** A new attempt was signed. */
    {
    readonly type: 'sent';
    readonly id: Id;
    readonly attempt: number;
    readonly operations: number;
}
/** An attempt went unanswered for a while, and was sent again. */
| {
    readonly type: 'resent';
    readonly id: Id;
    readonly count: number;
}
/** An attempt is proven never to execute, or its reads are forgotten, so they go under a new id. */
| {
    readonly type: 'retrying';
    readonly id: Id;
    readonly cause: 'noop' | 'void' | 'refused' | 'time' | 'forgotten';
}
/** A direct read has ended. The operations that it left unanswered go as a command. */
| {
    readonly type: 'read';
    readonly id: Id;
    readonly operations: number;
    readonly answered: number;
} | {
    readonly type: 'epoch';
    readonly tag: Tag;
}
/** The cluster has changed, and the client has followed it. */
| {
    readonly type: 'generation';
    readonly number: number;
}
/** These replicas signed a reply other than the one that was accepted. */
| {
    readonly type: 'disagreement';
    readonly id: Id;
    readonly replicas: readonly ReplicaId[];
}
/** Operations are waiting, and the replicas are not heard: the broker may be at fault. */
| {
    readonly type: 'stalled';
    readonly answered: number;
};

/** What a client tells its listeners. None of it needs an answer. */
export declare type ClientEvent = BusEvent | ClientActorEvent | Extract<RuntimeEvent, {
    type: 'dropped';
}> | {
    readonly type: 'closed';
    readonly error: Error | undefined;
};

/** The port through which clients reach a cluster. Any number of them may share one. */
declare interface ClientLink extends Bus {
    readonly verifier: Verifier;
    readonly announcements: Announcements;
    /** Why it has no broker, or what its broker has refused. */
    readonly trouble?: string;
    /** Returns a way to stop watching. */
    watch(watcher: (event: LinkEvent) => void): () => void;
    /** A client hears too little. */
    suspectBroker(): void;
    close(): Promise<void>;
}

/**
 * A client's actors in their runtime, behind callbacks. It has no promises and no I/O of its own,
 * so the simulator runs it as it is. Every `done` is called once, and never from within `submit`.
 */
declare class ClientNode {
    private readonly options;
    private readonly runtime;
    private readonly announcements;
    private readonly unwatch;
    private actor;
    /** What callers did in this tick, which the actor gets as one piece of mail each. */
    private submitted;
    private aborted;
    private readonly pending;
    private readonly questions;
    private readonly watchers;
    private pendingBytes;
    private onDrained;
    private phase;
    constructor(options: ClientNodeOptions);
    get counters(): RuntimeCounters;
    /** How many replicas have been heard of late. Nothing is signed with fewer than Q. */
    get answering(): number;
    start(): void;
    /** Returns a handle for `abort`. */
    submit(prepared: Prepared, { timeoutMs, receipt, ordered, version, watcher }: NodeSubmitOptions, done: (settlement: Settlement) => void): Submission;
    abort(submission: Submission): void;
    /** Follows an operation that declares no write. `timeoutMs` is for its first result. */
    watch(prepared: Prepared, options: Pick<NodeSubmitOptions, 'timeoutMs' | 'version'>): Watcher;
    /** Calls `done` with the reports that came in time, which may be none. */
    query(json: string, { replica, guestKey, timeoutMs, }: {
        replica?: ReplicaId;
        guestKey?: Uint8Array;
        timeoutMs: number;
    }, done: (reports: Report[]) => void): void;
    /** Sends again all that is unanswered, as after a move to another broker. */
    resendNow(): void;
    /** The shared announcements give another tag than they did. */
    announced(): void;
    /** Takes no more operations, and calls `done` once those that it has are answered. */
    drain(done: () => void): void;
    /** Stops at once. Each waiting caller learns whether its operation had been sent. */
    halt(): void;
    /** The generation changes between stints, so handovers go to the trail and not to the actors. */
    private keepingHandovers;
    private refusal;
    private scheduleMail;
    private answer;
    private report;
}

declare type ClientNodeEvent = ClientActorEvent | RuntimeEvent;

declare interface ClientNodeOptions {
    readonly credential: Credential;
    readonly signer: Signer;
    readonly verifier: Verifier;
    readonly bus: Bus;
    readonly clock: Clock;
    /** Differs for every client that ever uses this credential. At most 48 characters. */
    readonly nonce: string;
    /** Given if the bus keeps announcements and handovers from the client, and gathers them for several. */
    readonly announcements?: Announcements;
    readonly onEvent: (event: ClientNodeEvent) => void;
    /** The client has stopped for good, and its callers have been answered. */
    readonly onFailure: (error: Error) => void;
}

declare interface ClientParts<Link extends ClientLink> {
    readonly link: Link;
    /** Whether closing the client closes the link too. */
    readonly ownsLink: boolean;
    readonly credential: {
        readonly credential: Credential;
        readonly signer: Signer;
    };
    /** A function is called at the first `submit`, since a client that only asks needs no machine. */
    readonly machine: AnyMachine | LoadMachine;
    /** Looks for the cluster's version, once that is a later one that accepts the client's. */
    readonly reload?: LoadMachine;
    readonly timeoutMs?: number;
    readonly onEvent?: (event: ClientEvent) => void;
}

declare interface Clock {
    /** Milliseconds from an arbitrary start. It never goes back. */
    now(): number;
    /** Milliseconds since 1970, by a clock that may be wrong and may jump. */
    wall(): number;
    /** Returns a way to cancel. */
    after(delayMs: number, run: () => void): () => void;
    /** Runs once the input that is ready now has been read. */
    defer(run: () => void): void;
}

declare interface Cluster extends Identity {
    readonly id: string;
    /** Δ, the assumed bound on a message's delay. It only sets timers. */
    readonly deltaMs: number;
    readonly n: number;
    readonly f: number;
    /** Q = n − f. */
    readonly quorum: number;
    /** T = n − 3f: how many of a quorum must show a value that may have committed. */
    readonly threshold: number;
    readonly replicaIds: readonly ReplicaId[];
    /** By id, with holes where ids have gaps. */
    readonly replicaKeys: readonly Uint8Array[];
    /** After generation 0: the generation before, and the final checkpoint that it ended with. */
    readonly start?: {
        readonly previous: Cluster;
        readonly final: StableCheckpoint;
    };
    /** The checkpoint that the generation starts from. The first tag is the one after. */
    readonly genesisEpoch: Tag;
    /** The most commands that a close can admit: ⌈QB/T⌉. */
    readonly maxMembers: number;
    /** L: the most ids in a fast vote or a set of waits. A union has at most Q·L. */
    readonly maxDependencies: number;
    /** The largest valid envelope: a proposal whose every status is as large as can be. */
    readonly maxEnvelopeBytes: number;
}

declare type ClusterFile = z.infer<typeof clusterFileSchema>;

declare const clusterFileSchema: z.ZodObject<{
    chain: z.ZodOptional<z.ZodArray<z.ZodObject<{
        identity: z.ZodObject<{
            name: z.ZodString;
            protocol: z.ZodEnum<{
                "5f+1": "5f+1";
                "7f+1": "7f+1";
            }>;
            onRefuted: z.ZodEnum<{
                union: "union";
                noop: "noop";
            }>;
            machine: z.ZodObject<{
                name: z.ZodString;
                version: z.ZodInt;
                accepts: z.ZodOptional<z.ZodArray<z.ZodInt>>;
                listable: z.ZodOptional<z.ZodObject<{
                    prefixes: z.ZodArray<z.ZodString>;
                    depth: z.ZodInt;
                }, z.core.$strict>>;
            }, z.core.$strict>;
            authority: z.ZodString;
            replicas: z.ZodArray<z.ZodString>;
            epoch: z.ZodObject<{
                commands: z.ZodInt;
                keys: z.ZodInt;
                bytes: z.ZodInt;
                idempotencySpan: z.ZodInt;
            }, z.core.$strict>;
            genesis: z.ZodNullable<z.ZodObject<{
                epoch: z.ZodInt;
                stateHash: z.ZodString;
            }, z.core.$strict>>;
            format: z.ZodOptional<z.ZodLiteral<2>>;
            generation: z.ZodOptional<z.ZodObject<{
                number: z.ZodInt;
                previous: z.ZodOptional<z.ZodString>;
                first: z.ZodOptional<z.ZodString>;
                ids: z.ZodArray<z.ZodInt>;
                nextId: z.ZodInt;
            }, z.core.$strict>>;
            authorities: z.ZodOptional<z.ZodArray<z.ZodObject<{
                prefix: z.ZodString;
                publicKey: z.ZodString;
            }, z.core.$strict>>>;
            clockToleranceMs: z.ZodOptional<z.ZodInt>;
        }, z.core.$strict>;
        final: z.ZodArray<z.ZodString>;
    }, z.core.$strict>>>;
    earlier: z.ZodOptional<z.ZodArray<z.ZodObject<{
        name: z.ZodString;
        protocol: z.ZodEnum<{
            "5f+1": "5f+1";
            "7f+1": "7f+1";
        }>;
        onRefuted: z.ZodEnum<{
            union: "union";
            noop: "noop";
        }>;
        machine: z.ZodObject<{
            name: z.ZodString;
            version: z.ZodInt;
            accepts: z.ZodOptional<z.ZodArray<z.ZodInt>>;
            listable: z.ZodOptional<z.ZodObject<{
                prefixes: z.ZodArray<z.ZodString>;
                depth: z.ZodInt;
            }, z.core.$strict>>;
        }, z.core.$strict>;
        authority: z.ZodString;
        replicas: z.ZodArray<z.ZodString>;
        epoch: z.ZodObject<{
            commands: z.ZodInt;
            keys: z.ZodInt;
            bytes: z.ZodInt;
            idempotencySpan: z.ZodInt;
        }, z.core.$strict>;
        genesis: z.ZodNullable<z.ZodObject<{
            epoch: z.ZodInt;
            stateHash: z.ZodString;
        }, z.core.$strict>>;
        format: z.ZodOptional<z.ZodLiteral<2>>;
        generation: z.ZodOptional<z.ZodObject<{
            number: z.ZodInt;
            previous: z.ZodOptional<z.ZodString>;
            first: z.ZodOptional<z.ZodString>;
            ids: z.ZodArray<z.ZodInt>;
            nextId: z.ZodInt;
        }, z.core.$strict>>;
        authorities: z.ZodOptional<z.ZodArray<z.ZodObject<{
            prefix: z.ZodString;
            publicKey: z.ZodString;
        }, z.core.$strict>>>;
        clockToleranceMs: z.ZodOptional<z.ZodInt>;
    }, z.core.$strict>>>;
    natsUrl: z.ZodOptional<z.ZodString>;
    tls: z.ZodOptional<z.ZodObject<{
        ca: z.ZodString;
    }, z.core.$strict>>;
    version: z.ZodLiteral<1 | 2>;
    format: z.ZodOptional<z.ZodLiteral<1 | 2>>;
    name: z.ZodString;
    protocol: z.ZodEnum<{
        "5f+1": "5f+1";
        "7f+1": "7f+1";
    }>;
    onRefuted: z.ZodDefault<z.ZodEnum<{
        union: "union";
        noop: "noop";
    }>>;
    deltaMs: z.ZodDefault<z.ZodNumber>;
    machine: z.ZodObject<{
        name: z.ZodString;
        version: z.ZodInt;
        accepts: z.ZodOptional<z.ZodArray<z.ZodInt>>;
        listable: z.ZodOptional<z.ZodObject<{
            prefixes: z.ZodArray<z.ZodString>;
            depth: z.ZodInt;
        }, z.core.$strict>>;
        file: z.ZodOptional<z.ZodString>;
    }, z.core.$strict>;
    authority: z.ZodString;
    authorities: z.ZodOptional<z.ZodArray<z.ZodObject<{
        prefix: z.ZodString;
        publicKey: z.ZodString;
    }, z.core.$strict>>>;
    replicas: z.ZodArray<z.ZodObject<{
        natsUrl: z.ZodOptional<z.ZodString>;
        id: z.ZodInt;
        publicKey: z.ZodString;
    }, z.core.$strict>>;
    epoch: z.ZodDefault<z.ZodObject<{
        commands: z.ZodInt;
        keys: z.ZodInt;
        bytes: z.ZodInt;
        idempotencySpan: z.ZodInt;
    }, z.core.$strict>>;
    clockToleranceMs: z.ZodOptional<z.ZodInt>;
    genesis: z.ZodDefault<z.ZodNullable<z.ZodObject<{
        epoch: z.ZodInt;
        stateHash: z.ZodString;
    }, z.core.$strict>>>;
    generation: z.ZodOptional<z.ZodObject<{
        number: z.ZodInt;
        previous: z.ZodOptional<z.ZodString>;
        first: z.ZodOptional<z.ZodString>;
        ids: z.ZodArray<z.ZodInt>;
        nextId: z.ZodInt;
    }, z.core.$strict>>;
}, z.core.$strict>;

/** A cluster's folder, with its checked cluster.json. */
declare interface ClusterFolder {
    /** An absolute path. */
    readonly dir: string;
    readonly file: ClusterFile;
    readonly cluster: Cluster;
}

/** The time by the replicas' clocks, so that the client's own may be wrong. */
declare class ClusterTime {
    private readonly readings;
    forget(): void;
    hear(replica: number, time: number, nowMs: number): void;
    /** The median of at least 2f+1 clocks, which lies between two correct ones. */
    now(nowMs: number, f: number): number | undefined;
}

/** Bad usage or configuration. Its message is one line that says what to do. */
export declare class ConfigurationError extends Error {
    readonly name = "ConfigurationError";
    readonly code = "CONFIGURATION";
}

/**
 * Checks the files and reaches a broker. It does not wait for replicas: if too few are up, it is
 * `submit` that times out.
 */
export declare function connect<M extends AnyMachine = AnyMachine>(options?: ConnectOptions<M>): Promise<Client<M>>;

export declare interface ConnectOptions<M extends AnyMachine = AnyMachine> extends LinkOptions {
    /** Gives operations and results their types. The default is the one that cluster.json names. */
    readonly machine?: M;
    /** A connection from `openLink` to share, in place of `dir` and the options for brokers. */
    readonly link?: Link;
    /** The default for `submit`. */
    readonly timeoutMs?: number;
    readonly onEvent?: (event: ClientEvent) => void;
}

/** The part of `OperationContext` that every format has. */
export declare interface Context {
    /** The name in the credential that signed the operation. */
    readonly client: string;
    readonly role: Role;
    /** The prefix of the authority that issued the name. Absent while one authority issues all. */
    readonly issuer?: string;
}

declare type Credential = z.infer<typeof credentialSchema>;

export declare type CredentialFile = z.infer<typeof credentialFileSchema>;

declare const credentialFileSchema: z.ZodObject<{
    version: z.ZodLiteral<1>;
    credential: z.ZodObject<{
        name: z.ZodString;
        role: z.ZodEnum<{
            client: "client";
            admin: "admin";
        }>;
        publicKey: z.ZodString;
        signature: z.ZodString;
    }, z.core.$strict>;
    seed: z.ZodString;
}, z.core.$strict>;

/** The public half of a client's credential: the cluster's authority vouches for a key. */
declare const credentialSchema: z.ZodObject<{
    name: z.ZodString;
    role: z.ZodEnum<{
        client: "client";
        admin: "admin";
    }>;
    publicKey: z.ZodString;
    signature: z.ZodString;
}, z.core.$strict>;

/** What an operation declares. */
declare interface Declared extends Footprint {
    readonly lists: readonly string[];
    readonly owns: readonly string[];
}

/**
 * Defines a state machine. `apply` must be deterministic: no clock, randomness, I/O or memory of
 * its own. Give it as one function, or as a function for each `op` to type each result apart.
 */
export declare function defineMachine<Schema extends SchemaOf, Stored = Unchecked, const Given extends Apply<Output<Schema>, Stored, unknown> | Handlers<Output<Schema>, Stored> = Apply<Output<Schema>, Stored, unknown> | Handlers<Output<Schema>, Stored>>(definition: Definition<Schema, Stored> & {
    readonly apply: Given;
}): Machine<Input<Schema>, Given extends (...parameters: never[]) => infer Result ? {
    always: Result;
} : {
    byOp: ResultsOf<Given>;
}>;

declare interface Definition<Schema extends SchemaOf, Stored> {
    readonly name: string;
    /** Raise it whenever any operation would give another result or other writes. */
    readonly version: number;
    /** The earlier versions whose clients may go on: this one takes their operations, with their keys. */
    readonly accepts?: readonly number[];
    /** The prefixes under which keys can be listed. Each is empty or ends in `/`. */
    readonly listable?: readonly string[];
    /** How many levels below one of those a prefix may lie, to be listed or owned: 3 unless given. */
    readonly listDepth?: number;
    readonly operation: Schema;
    /** If given, it types `state`, and every value that is put must fit it. */
    readonly value?: SchemaOf<Stored>;
    /**
     * Brings a value that any earlier version stored up to date, and returns a current one as it is.
     * It is applied to each stored value as it is read, and must be deterministic.
     */
    readonly migrate?: (key: string, value: Unchecked) => NoInfer<Stored>;
    /** How many function calls and passes of loops one operation may take: 10 million unless given. */
    readonly maxSteps?: number;
    readonly keys: (operation: Output<Schema>, context: KeysContext) => Keys;
}

/** A result of `undefined` reaches the client as `null`. */
declare type Delivered<Result> = unknown extends Result ? Result : Result extends void ? null : Result;

declare interface Details {
    /** The command that carried the operation, for `fastbft inspect`. */
    readonly id?: Id;
    /** On a timeout, how many replicas answered. */
    readonly answered?: number;
    /** When replies differ, the keys of the operations that they differ on. */
    readonly keys?: readonly string[];
}

/**
 * Takes dialling over from the library: it goes round the brokers, opens each socket, and keeps the
 * reason for each failure. The library then logs in on that socket.
 */
declare class Dialer {
    /** It stays the same object across reconnects. */
    readonly connection: NatsConnection;
    private readonly options;
    /** Called when a broker fails for another reason than the last time, or keys cannot be read. */
    onTrouble: (message: string) => void;
    /** Called with each `-ERR` that comes after a login. */
    onComplaint: (complaint: Failure_2) => void;
    /** In the order in which they are tried. */
    urls: readonly string[];
    /** Where the next reconnect starts. */
    next: number;
    expiries: readonly Expiry[];
    private readonly protocol;
    private brokers;
    /** The one in use, or being tried. */
    private broker;
    private readonly lookup;
    private readonly attempts;
    private keys;
    private keysFault;
    private isDialling;
    private constructor();
    /** Tries each broker once, or throws. From then on the connection never gives up reconnecting. */
    static dial(options: DialOptions): Promise<Dialer>;
    /** The broker in use, or being tried. */
    get url(): string;
    /** That broker's place in the list, or -1 if it has been taken off. */
    get current(): number;
    /** Replaces the list, and keeps the connection. The login stays that of the first list. */
    setUrls(urls: readonly string[]): void;
    get failures(): (readonly [url: string, failure: Failure_2])[];
    /** A connection keeps the certificate that it began with, so it takes another to see a new one. */
    refreshExpiries(): Promise<void>;
    private get own();
    private get timeoutMs();
    private reconnect;
    private tryNext;
    /** A broker that turns a certificate or a `.creds` file down does not say why. */
    private explain;
    private attempt;
    /** Files that are being replaced may be missing or half written, so the last good ones serve. */
    private rereadKeys;
}

declare interface DialOptions extends BrokerKeys {
    /** Tried in this order. One may hold `user:password@` or `token@`. */
    readonly urls: readonly string[];
    /** What the broker's monitoring calls this connection. */
    readonly name: string;
    /** Hear what this connection publishes itself. */
    readonly echo?: boolean;
    /** Starts with the TLS handshake, and not with the broker's greeting. */
    readonly tlsFirst?: boolean;
    /** Called before each reconnect. */
    readonly rereadKeys?: () => BrokerKeys;
    readonly nkeySeed?: string | Uint8Array;
    /** For requests' replies, where permissions confine an identity to its own subjects. */
    readonly inboxPrefix?: string;
    /** How long one attempt to connect may take. */
    readonly connectTimeoutMs?: number;
    /** A broker that misses two pings in a row is left. */
    readonly pingIntervalMs?: number;
}

/** A message that is yet to be signed. */
declare type Draft<Type extends MessageType = MessageType> = {
    [Each in Type]: {
        readonly type: Each;
        readonly to: Party;
        readonly instance?: Id;
        readonly view?: View;
        readonly body: Body<Each>;
    };
}[Type];

declare type DropReason = 'malformed' | 'oversized' | 'newer-version' | 'wrong-cluster' | 'wrong-subject' | 'unknown-client' | 'forged'
/** Well signed, but against the protocol's rules. */
| 'invalid'
/** It says what the receiver has heard already. */
| 'replayed'
/** It can no longer matter, so it was not even verified. */
| 'stale' | 'overflow';

/** One operation of a command. A system key, if it has one, is the last of its writes. */
declare interface Entry extends Declared {
    readonly bytes: Uint8Array;
    /** Whether it may use `context.now`. */
    readonly time: boolean;
    /** What `context.id` is made from, if `keys` used that. Otherwise its place in the command is. */
    readonly nonce: string | null;
}

declare type EventOf<Type extends ClientEvent['type']> = Extract<ClientEvent, {
    type: Type;
}>;

/** When something that a connection depends on stops being valid. */
declare interface Expiry {
    /** The broker's certificate, this side's, or this side's `.creds` file. */
    readonly of: 'broker' | 'client' | 'creds';
    readonly fromMs: number;
    readonly untilMs: number;
}

/** An operation that fails leaves none of its writes. */
declare interface Failure {
    readonly ok: false;
    readonly code: FailureCode;
    readonly message: string;
    readonly rejection?: RejectionData;
}

/** Why one attempt on one broker failed. */
declare class Failure_2 extends Error {
    /** Nothing listens there; or nothing answers; or one side turned the other down. */
    readonly kind: 'absent' | 'silent' | 'refused';
    constructor(
    /** Nothing listens there; or nothing answers; or one side turned the other down. */
    kind: 'absent' | 'silent' | 'refused', message: string);
}

declare const FAILURE_CODES: readonly ["failed", "invalid", "undeclared-key", "unstorable", "idempotency-conflict", "revoked", "forbidden", "deferred"];

declare type FailureCode = (typeof FAILURE_CODES)[number];

/**
 * Carries the bus's own messages straight to and from the library's socket. The library's way
 * takes several promises for each read and several copies for each message. It still logs in
 * and subscribes, and is given every other frame.
 */
declare class FastLane {
    private readonly protocol;
    private readonly onError;
    /** By the subscription's id. */
    readonly receivers: Map<number, Receive>;
    /** How many messages took this way in. Were it closed, only this count and the speed would show. */
    delivered: number;
    private socket;
    private slab;
    /** The part of the slab that is yet to be written to the socket. */
    private start;
    private end;
    constructor(protocol: Protocol, onError: (error: unknown) => void);
    get unsentBytes(): number;
    /** Takes over the reading of the library's socket. Call it after each connect. */
    attach(): void;
    /** All that is published before the next microtask leaves in one write. */
    publish(subject: string, bytes: Uint8Array): void;
    readonly flush: () => void;
}

/** The keys that something touches. Each is in one list: what is both read and added to is written. */
declare type Footprint = {
    readonly [Way in Access]: readonly string[];
};

/** One function for each value of the operations' `op` field. */
declare type Handlers<Operation, Stored> = [Operation] extends [{
    op: string;
}] ? {
    [Op in Operation['op']]: Apply<Operation & {
        op: Op;
    }, Stored, unknown>;
} : never;

declare interface Header<Type extends MessageType = MessageType> {
    readonly type: Type;
    readonly from: Party;
    readonly to: Party;
    readonly instance: Id | null;
    readonly view: View;
}

/** A watcher, as the actor knows it. Only a port calls it. */
declare interface Hinted {
    hint(): void;
}

/**
 * An instance: the tag in eight hex digits, a dash, then a command's hash or the word `close`.
 * Comparing two ids as strings compares their ranks.
 */
declare type Id = Branded<string, 'Id'>;

declare type Identity = z.infer<typeof identitySchema>;

/** All that members must agree on. Its hash is the cluster's id, which every signature covers. */
declare const identitySchema: z.ZodObject<{
    name: z.ZodString;
    protocol: z.ZodEnum<{
        "5f+1": "5f+1";
        "7f+1": "7f+1";
    }>;
    onRefuted: z.ZodEnum<{
        union: "union";
        noop: "noop";
    }>;
    machine: z.ZodObject<{
        name: z.ZodString;
        version: z.ZodInt;
        accepts: z.ZodOptional<z.ZodArray<z.ZodInt>>;
        listable: z.ZodOptional<z.ZodObject<{
            prefixes: z.ZodArray<z.ZodString>;
            depth: z.ZodInt;
        }, z.core.$strict>>;
    }, z.core.$strict>;
    authority: z.ZodString;
    replicas: z.ZodArray<z.ZodString>;
    epoch: z.ZodObject<{
        commands: z.ZodInt;
        keys: z.ZodInt;
        bytes: z.ZodInt;
        idempotencySpan: z.ZodInt;
    }, z.core.$strict>;
    genesis: z.ZodNullable<z.ZodObject<{
        epoch: z.ZodInt;
        stateHash: z.ZodString;
    }, z.core.$strict>>;
    format: z.ZodOptional<z.ZodLiteral<2>>;
    generation: z.ZodOptional<z.ZodObject<{
        number: z.ZodInt;
        previous: z.ZodOptional<z.ZodString>;
        first: z.ZodOptional<z.ZodString>;
        ids: z.ZodArray<z.ZodInt>;
        nextId: z.ZodInt;
    }, z.core.$strict>>;
    authorities: z.ZodOptional<z.ZodArray<z.ZodObject<{
        prefix: z.ZodString;
        publicKey: z.ZodString;
    }, z.core.$strict>>>;
    clockToleranceMs: z.ZodOptional<z.ZodInt>;
}, z.core.$strict>;

declare type Input<Schema extends SchemaOf> = z.input<Schema> & (Schema extends {
    _zod: unknown;
} ? unknown : Schema['_input']);

/** Why a caller stopped waiting. */
declare type Interruption = 'timeout' | 'aborted' | 'closed';

/** Whether it is any of the three. */
export declare const isSubmitError: (error: unknown) => error is SubmitError;

/** What an operation may touch. A written key may be read and added to as well. */
export declare interface Keys {
    readonly reads?: readonly string[];
    readonly writes?: readonly string[];
    /** For `state.add` alone. Adds to one key do not conflict with each other. */
    readonly adds?: readonly string[];
    /** Prefixes: it may `list` each, and `get` every key under it. */
    readonly lists?: readonly string[];
    /** The same, and it may write every key under it too. */
    readonly owns?: readonly string[];
    /** Whether it may use `context.now`. */
    readonly time?: boolean;
}

/** What `keys` knows, beside the operation. */
export declare interface KeysContext {
    readonly client: string;
    readonly role: Role;
    /** The same as `apply` gets. */
    readonly id: string;
}

/** The key-value machine, which a cluster runs unless it is given another. */
export declare const kv: Machine<    {
op: "get";
key: string;
} | {
op: "put";
key: string;
value: Value;
} | {
op: "delete";
key: string;
} | {
op: "append";
key: string;
value: string;
} | {
op: "cas";
key: string;
expect: Value;
value: Value;
} | {
op: "txn";
if?: {
key: string;
expect: Value;
}[] | undefined;
then?: ({
op: "get";
key: string;
} | {
op: "put";
key: string;
value: Value;
} | {
op: "delete";
key: string;
} | {
op: "append";
key: string;
value: string;
} | {
op: "cas";
key: string;
expect: Value;
value: Value;
})[] | undefined;
else?: ({
op: "get";
key: string;
} | {
op: "put";
key: string;
value: Value;
} | {
op: "delete";
key: string;
} | {
op: "append";
key: string;
value: string;
} | {
op: "cas";
key: string;
expect: Value;
value: Value;
})[] | undefined;
} | {
op: "list";
prefix: string;
after?: string | null | undefined;
limit?: number | undefined;
reverse?: boolean | undefined;
} | {
op: "add";
key: string;
amount: number | bigint;
}, {
byOp: {
readonly txn: {
succeeded: boolean;
results: Value[];
};
readonly list: [key: string, value: Value][];
readonly add: null;
readonly get: Value;
readonly put: null;
readonly delete: boolean;
readonly append: null;
readonly cas: boolean;
};
}>;

/** Limits that are the same in every cluster. `docs/building/limits.md` explains them. */
export declare const LIMITS: {
    readonly replicas: 64;
    /** Ids are never reused, so they can pass the number of replicas. */
    readonly replicaId: 999;
    readonly keyBytes: 1024;
    /** An encoded value or result: 256 KiB of data fits with room to spare. */
    readonly valueBytes: number;
    readonly operationBytes: number;
    readonly keysPerOperation: 512;
    readonly prefixesPerOperation: 16;
    /** The most keys in one answer of `state.list`, and in all of one operation's. */
    readonly page: 1000;
    readonly listedPerOperation: 4096;
    /** The keys that one operation may write under the prefixes that it owns. */
    readonly ownedPerOperation: 4096;
    /** The keys that one operation may `get` under its prefixes, whether or not they exist. */
    readonly lookedUpPerOperation: 4096;
    /** A rejection's encoded details. */
    readonly rejectionBytes: number;
    readonly operationsPerCommand: 1024;
    /** Of those, the ones that list or own a prefix. */
    readonly listersPerCommand: 32;
    readonly keysPerCommand: 2048;
    /** A command's keys and payload. */
    readonly commandBytes: number;
    /** A whole envelope from a client, with its credential and proof. */
    readonly clientEnvelopeBytes: number;
    readonly operationsPerRead: 256;
    /** How often a replica sees whether a direct read is quiet. Each time it may answer some of it. */
    readonly looksPerRead: 4;
    /** The results of one command. */
    readonly replyBytes: number;
};

/**
 * One connection to a cluster's brokers, for any number of clients. What they would all do alike
 * it does once: reading the announcements, and checking a signature over replies to several.
 */
export declare class Link implements ClientLink {
    /** As it is in the newest generation that the link has heard of. */
    folder: ClusterFolder;
    readonly bus: NatsBus;
    private readonly choice;
    private readonly watchers;
    readonly announcements: Announcements;
    private readonly subscriptions;
    private readonly catchUp;
    private readonly siteFinder;
    private arrivedAtMs;
    private constructor();
    static open(folder: ClusterFolder, login: CredentialFile, brokers?: BrokerOptions | string): Promise<Link>;
    /** For the newest generation that it has heard of. */
    get verifier(): Verifier;
    get trouble(): string | undefined;
    publish(subject: string, bytes: Uint8Array): void;
    /** The broker sends each message once, however many clients want it. */
    subscribe(pattern: string, receive: Receive): () => void;
    /** Returns a way to stop watching. */
    watch(watcher: (event: LinkEvent) => void): () => void;
    /** A client hears too little. The broker may answer pings and still deliver nothing. */
    suspectBroker(): void;
    /** @internal Lets the link ask, through this client, where the brokers of new sites are. */
    askThrough(client: Asker): void;
    /** Clients that still use the link are closed with it. */
    close(): Promise<void>;
    private emit;
    private follow;
    private useSites;
    private onAnnouncement;
    private onHandover;
    private hear;
    /** An idle client must move too, or a gateway would stay unready and so never be given work. */
    private monitorBroker;
}

declare type LinkEvent = BusEvent | Extract<RuntimeEvent, {
    type: 'dropped';
}> | {
    readonly type: 'announced';
} | {
    readonly type: 'closed';
    readonly error: Error;
};

export declare interface LinkOptions extends BrokerOptions {
    /** The cluster's folder. The default is `.fastbft`. */
    readonly dir?: string;
    /**
     * A name under the folder's `clients/`, the path of a credential file, or that file's content.
     * The default is the folder's only credential, or else `admin`.
     */
    readonly credential?: string | CredentialFile;
}

export declare interface ListOptions {
    /** The last key of the page before. */
    readonly after?: string | null | undefined;
    /** From 1 to 1,000, and 100 unless given. */
    readonly limit?: number | undefined;
    readonly reverse?: boolean | undefined;
}

declare type LoadMachine = () => Promise<AnyMachine>;

/** Loads a JavaScript or TypeScript file whose default export is a machine. */
export declare function loadMachine(file: string): Promise<AnyMachine>;

/** What `defineMachine` returns. Its type parameters only carry types to the client. */
export declare interface Machine<Operation = unknown, Results = unknown> {
    readonly name: string;
    readonly version: number;
    readonly accepts?: readonly number[] | undefined;
    readonly listable?: readonly string[] | undefined;
    readonly listDepth?: number | undefined;
    readonly operation: ZodType;
    readonly value?: ZodType | undefined;
    readonly migrate?: ((key: string, value: unknown) => unknown) | undefined;
    readonly maxSteps?: number | undefined;
    keys(operation: unknown, context?: KeysContext): Keys;
    apply(operation: unknown, state: State<unknown>, context: Context): unknown;
    /** Never set. */
    readonly types?: {
        readonly operation: Operation;
        readonly results: Results;
    };
}

declare interface Member {
    readonly id: number;
    readonly publicKey: string;
}

declare type MessageType = keyof typeof bodySchemas;

/** The `Bus` port on core NATS. */
declare class NatsBus implements Bus {
    private readonly dialer;
    private readonly options;
    readonly counters: BusCounters;
    /** It stays the same object across reconnects. */
    readonly connection: NatsConnection;
    readonly lane: FastLane;
    private readonly protocol;
    private readonly maxBufferedBytes;
    /** Shared by all the subscriptions. */
    private readonly limits;
    private readonly forClients;
    /** By URL, the brokers that took too few subscriptions when they were last used. */
    private readonly tooSmall;
    /** The last thing that the broker in use refused. */
    private complaint;
    private refusedSubscriptions;
    private readonly expiryTimer;
    private returnTimer;
    private leaveTimer;
    private closed;
    constructor(dialer: Dialer, options: BusOptions);
    get connected(): boolean;
    /** The broker in use, or the one being tried, as `host:port`. */
    get url(): string;
    /** Whether it is connected to the first broker of its list. */
    get onFirstBroker(): boolean;
    /** Why it has no broker, or what its broker has refused. */
    get trouble(): string | undefined;
    get expiries(): readonly Expiry[];
    /** A sentence for each certificate or `.creds` file that is due to be renewed. */
    get expiryWarnings(): string[];
    get bufferedBytes(): number;
    publish(subject: string, bytes: Uint8Array): void;
    /** A new generation has other replicas, and its messages other sizes. */
    setLimits({ cluster, maxMessageBytes }: Pick<BusOptions, 'cluster' | 'maxMessageBytes'>): void;
    /** @internal How many brokers it may use. */
    get brokerCount(): number;
    /** @internal Takes these brokers, if there are any, and soon leaves one that is not among them. */
    setUrls(urls: readonly string[]): void;
    /** `bytes` may be a view of the socket's buffer: copy what you keep. */
    subscribe(pattern: string, receive: Receive): () => void;
    /** Resolves to whether the broker has taken all that was published and subscribed so far. */
    flush(timeoutMs?: number): Promise<boolean>;
    /** Throws a `BrokerError` if the brokers in reach allow fewer subscriptions than it has made. */
    confirmSubscriptions(): Promise<void>;
    /** Leaves this broker for the next in the list, as when it answers pings and delivers nothing. */
    moveToNextBroker(): void;
    /** Sends what is waiting, if the broker takes it soon, and disconnects. */
    close(): Promise<void>;
    private send;
    private scheduleReturn;
    private returnToFirst;
    private checkExpiries;
    private warnOfExpiries;
    private warn;
    private onComplaint;
    private report;
    private watch;
    private onStatus;
}

/** A SHA-256 hash as 32 characters, one for each byte. */
declare type Node = string;

declare interface NodeSubmitOptions {
    readonly timeoutMs?: number;
    readonly receipt?: boolean;
    readonly ordered?: boolean;
    /** Of the machine that prepared the operation. */
    readonly version?: number;
    readonly watcher?: Hinted;
}

/** The operation did not run and never will, so it is safe to submit again. */
export declare class NotRunError extends ReasonedError<Interruption | 'invalid' | 'overloaded' | 'upgrade' | 'credential'> {
    readonly name = "NotRunError";
    readonly code = "NOT_RUN";
}

/** Opens a connection to share, as `connect({ link })`. The credential is for the broker's login. */
export declare function openLink(options?: LinkOptions): Promise<Link>;

/** What `apply` knows, beside the operation and the state. */
export declare interface OperationContext extends Context {
    /** When the operation was submitted, in milliseconds since 1970. A later one may say earlier. */
    readonly now: number;
    /** A name for a new thing, which only this client could ever repeat. It is not random. */
    readonly id: string;
}

/** The replicas agreed that the operation failed. It left no write. `reason` is their code. */
export declare class OperationFailedError extends ReasonedError<Exclude<FailureCode, 'deferred'>> {
    readonly name = "OperationFailedError";
    readonly code = "FAILED";
    /** Set if the machine threw a `Rejection`. */
    readonly rejection?: RejectionData;
    constructor(reason: Exclude<FailureCode, 'deferred'>, message: string, details?: Details & {
        readonly rejection?: RejectionData | undefined;
    });
}

export declare type OperationOf<M extends AnyMachine> = NonNullable<M['types']>['operation'];

/** An operation's view of the replicated state. */
export declare interface OperationState<Stored = Unchecked> extends State<Stored> {
    /** Adds an integer of at most 128 bits. A missing key is 0. */
    add(key: string, amount: number | bigint): void;
    /** A page of the keys under a prefix, with their values, in the order of their UTF-8 bytes. */
    list(prefix: string, options?: ListOptions): [key: string, value: Stored][];
}

export declare type Outcome = {
    readonly ok: true;
    readonly value: Value;
} | Failure;

/** The operation may have run, or may yet. Only an idempotency key makes a retry safe. */
export declare class OutcomeUnknownError extends ReasonedError<Interruption | 'forgotten' | 'diverged'> {
    readonly name = "OutcomeUnknownError";
    readonly code = "MAY_HAVE_RUN";
}

declare type Output<Schema extends SchemaOf> = z.output<Schema> & (Schema extends {
    _zod: unknown;
} ? unknown : Schema['_output']);

/** A subject token: `r3`, `c-alice`, or one of the two groups below. */
declare type Party = Branded<string, 'Party'>;

/** An operation that has passed the client's checks, ready to join a command. */
declare interface Prepared extends Entry {
    /** At most this many bytes are added to a command by the operation and its keys. */
    readonly size: number;
}

/**
 * What the bus needs of the client library, and the library does not publish. It has no
 * back-pressure, waits for ever to flush to a frozen broker, cannot be told which broker to try
 * next, and drops the reasons why they refuse. This package's tests fail if the shape changes.
 */
declare interface Protocol {
    readonly connected: boolean;
    readonly transport: Transport;
    /** Its state is 0 between frames. */
    readonly parser: {
        readonly state: number;
        parse(bytes: Buffer): void;
    };
    readonly options: ConnectionOptions;
    readonly servers: {
        getServers(): readonly Server[];
        currentServer: Server;
    };
    server: Server;
    /** In the order in which they were made, and are made again. */
    readonly subscriptions: {
        all(): readonly {
            readonly sid: number;
        }[];
    };
    readonly heartbeats: {
        cancel(): void;
    };
    listeners: unknown[];
    /** Fails the login that is under way. */
    readonly connectError?: (error: unknown) => void;
    /** Makes a new transport. It is the first step of `dial`. */
    prepare(): unknown;
    /** Connects the transport, logs in, and subscribes again. */
    dial(server: Server): Promise<void>;
    /** Resolves once it is connected again. */
    dialLoop(): Promise<void>;
    /** Called when a transport has closed. */
    disconnected(error?: Error): Promise<void>;
    /** Called with the text of each `-ERR`. */
    processError(text: Uint8Array): void;
    dispatchStatus(status: Status): void;
    /** Writes out the library's own commands. */
    flushPending(): void;
    /** Drops them, and fails the flushes that wait. */
    resetOutbound(): void;
}

declare interface Proved {
    /** Set if the cluster has changed since. The proof is then as good as that generation's keys. */
    readonly earlier?: {
        readonly generation: number;
        readonly machineVersion: number;
    };
}

declare abstract class ReasonedError<Reason extends string> extends Error {
    readonly reason: Reason;
    readonly id: string | undefined;
    readonly answered: number | undefined;
    readonly keys: readonly string[] | undefined;
    constructor(reason: Reason, message: string, { id, answered, keys }?: Details);
}

/** Proof that a client's operation had a result. It is plain JSON, and every field is checked. */
export declare interface Receipt {
    readonly version: 1;
    readonly kind: 'receipt';
    /** The generation of the cluster that signed it. Left out for generation 0. */
    readonly generation?: number;
    /** What the command's id is a hash of, which ties the replies to the operation. */
    readonly request: {
        readonly client: string;
        readonly role: 'client' | 'admin';
        readonly attempt: number;
        readonly content: string;
        /** Present if the operation declared `time`: its `context.now`. */
        readonly time?: number;
    };
    /** f+1 signed envelopes, in base64url. */
    readonly replies: readonly string[];
}

export declare interface Receipted<Result> {
    readonly result: Result;
    readonly receipt: Receipt;
}

declare type Receive = (subject: string, bytes: Uint8Array) => void;

/** A well-formed envelope that nobody has authenticated. Only a `Verifier` gets at its body. */
declare interface Received<Type extends MessageType = MessageType> extends Header<Type> {
    /** The replica that it claims to be from. A client's message has none. */
    readonly replica: ReplicaId | undefined;
    /** The whole envelope. It ends with the signature. */
    readonly bytes: Buffer;
    readonly content: Uint8Array;
    readonly encodedBody: Uint8Array;
    /** Where the path starts in `bytes`, and how long it is. */
    readonly pathAt: number;
    readonly pathBytes: number;
    /** The `Verifier`'s own note of its answer, so that it opens an envelope once. */
    opened: Verified | DropReason | undefined;
}

/**
 * A refusal that callers can act on. When `apply` throws one, `submit` rejects with an error whose
 * `rejection` is `{ code, details }`.
 */
export declare class Rejection extends Error {
    readonly code: string;
    readonly details: Value;
    readonly name = "Rejection";
    constructor(code: string, details?: Value);
}

/** What a machine's `Rejection` said. */
export declare interface RejectionData {
    readonly code: string;
    readonly details: Value;
}

declare type ReplicaId = Branded<number, 'ReplicaId'>;

/** One replica's signed answer to an operator's question. It is that replica's word alone. */
export declare interface Report {
    readonly replica: ReplicaId;
    readonly answer: unknown;
    readonly data: Uint8Array;
}

export declare type ResultOf<M extends AnyMachine, Op = OperationOf<M>> = NonNullable<M['types']>['results'] extends infer Results ? Results extends {
    always: infer Result;
} ? Delivered<Result> : Results extends {
    byOp: infer ByOp;
} ? Op extends {
    op: infer Name extends keyof ByOp;
} ? Delivered<ByOp[Name]> : Delivered<ByOp[keyof ByOp]> : Value : never;

declare type ResultsOf<ByOp> = {
    [Op in keyof ByOp]: ByOp[Op] extends (...parameters: never[]) => infer Result ? Result : never;
};

declare type Role = Credential['role'];

declare interface RuntimeCounters {
    received: number;
    sent: number;
    signatures: number;
    syncs: number;
}

declare type RuntimeEvent = {
    readonly type: 'dropped';
    readonly reason: DropReason;
    readonly from: string;
} | {
    readonly type: 'crashed';
    readonly actor: Address;
    readonly error: string;
}
/** The actors were rebuilt from durable state. */
| {
    readonly type: 'restarted';
};

/** What the schemas of zod 3 and 4 have in common. A user's own zod need not be our version. */
declare interface SchemaOf<Parsed = unknown> {
    readonly _output: Parsed;
    readonly _input: unknown;
    safeParse(value: unknown): {
        readonly success: boolean;
    };
}

/** The library's record of a broker. As text it is `host:port`. */
declare interface Server {
    readonly hostname: string;
    readonly port: number;
    readonly listen: string;
}

declare type Settlement = {
    readonly ok: true;
    readonly value: Value;
    readonly id: Id;
    readonly receipt?: Receipt;
} | {
    readonly ok: false;
    readonly error: SubmitError;
};

/** The port for signatures: Ed25519 in production, and a cheap stand-in in the simulator. */
declare interface SignatureScheme {
    /** Never throws, whatever the lengths. */
    verify(signature: Uint8Array, message: Uint8Array, publicKey: Uint8Array): boolean;
    isValidKey(publicKey: Uint8Array): boolean;
}

declare interface Signer {
    readonly publicKey: Uint8Array;
    sign(message: Uint8Array): Uint8Array;
}

/** A checkpoint with the Q signed `Checkpoint` messages that make it stable. */
declare interface StableCheckpoint {
    readonly checkpoint: Checkpoint;
    readonly certificate: readonly Uint8Array[];
}

/** The part of `OperationState` that every format has. Values are copied on their way in and out. */
export declare interface State<Stored = Unchecked> {
    get(key: string): Stored | undefined;
    put(key: string, value: Stored): void;
    delete(key: string): void;
}

/** Messages that share one signature. */
declare interface Stint {
    readonly drafts: readonly Draft[];
    /** One for each draft. */
    readonly envelopes: readonly Received[];
    readonly root: Node;
}

/** One operation, from `submit` until its caller is answered. */
declare interface Submission {
    readonly prepared: Prepared;
    /** Set by the batcher, since it depends on the generation. */
    claim: Claim | undefined;
    /** Of the machine that prepared it. The framework's own operations have none. */
    readonly version?: number | undefined;
    readonly timeoutMs: number;
    readonly deadlineMs: number;
    readonly wantsReceipt: boolean;
    /** Whether it is to go as a direct read. It is cleared when that is ruled out, or has failed. */
    isDirect: boolean;
    /** Set if it is a watcher's read. */
    readonly watcher?: Hinted | undefined;
    /** For the port that answers callers. The actor only carries it. */
    readonly done: (settlement: Settlement) => void;
    /** How often the replicas have forgotten its result. */
    timesForgotten: number;
    /** Set once. The operation may still be in a command, for the sake of the others there. */
    settlement: Settlement | undefined;
}

export declare type SubmitError = NotRunError | OperationFailedError | OutcomeUnknownError;

export declare interface SubmitOptions extends WaitOptions {
    /**
     * A repeat with the same key, under the same client name, gets the first outcome. A new cluster
     * keeps each key and its outcome in its state for at least a day: `fastbft status` gives the time.
     */
    readonly idempotencyKey?: string;
    /** Resolves to the result together with a receipt. */
    readonly receipt?: boolean;
    /** Sends it as a command even if it only reads. Otherwise such an operation is tried directly. */
    readonly ordered?: boolean;
}

/** An epoch's number, which a client signs into each request. */
declare type Tag = Branded<number, 'Tag'>;

/** Each is PEM text. */
declare interface TlsSettings {
    readonly ca?: string;
    readonly cert?: string;
    readonly key?: string;
}

/** G7: follows a cluster from one generation to the next. Several clients may share one. */
declare class Trail {
    /** For the newest generation that is known. */
    verifier: Verifier;
    private readonly watchers;
    constructor(
    /** For the newest generation that is known. */
    verifier: Verifier);
    /** Takes anybody's bytes from a handover's subject. Each replica sends one, so most are stale. */
    hear(bytes: Uint8Array): DropReason | undefined;
    /** Returns a way to stop watching. */
    watch(watcher: (verifier: Verifier) => void): () => void;
}

declare interface Transport {
    socket?: Socket;
    options: object;
    connected: boolean;
    /** Chunks that the parser has yet to see. */
    readonly yields: Buffer[];
    connect(): Promise<void>;
    /** Starts to read from `socket`. */
    setupHandlers(): void;
}

/** A body that has been decoded already. */
declare interface Twin<Decoded = unknown> {
    readonly encodedBody: Uint8Array;
    readonly body: Decoded;
}

/** Without a `value` schema nothing is known of what a key holds, as with `JSON.parse`. */
declare type Unchecked = any;

/** What operations, results and the state are made of. */
export declare type Value = null | boolean | number | bigint | string | Uint8Array | Value[] | {
    [key: string]: Value;
};

/** The document does not prove what it claims. */
export declare class VerificationError extends Error {
    readonly name = "VerificationError";
    readonly code = "NOT_VERIFIED";
}

/** A message whose signature and schema have been checked. Only a `Verifier` makes one. */
declare type Verified<Type extends MessageType = MessageType> = {
    [Each in Type]: Branded<Header<Each> & {
        readonly body: Body<Each>;
        readonly encodedBody: Uint8Array;
        /** The whole envelope, fit to nest as evidence. */
        readonly bytes: Uint8Array;
        /** The sender. It means nothing on a client's message. */
        readonly replica: ReplicaId;
    }, 'Verified'>;
}[Type];

/** What a receipt proves. */
export declare interface VerifiedReceipt extends Proved {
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

/** Authenticates envelopes. Its caches save time and never change an answer. */
declare class Verifier {
    readonly cluster: Cluster;
    readonly scheme: SignatureScheme;
    private readonly signatures;
    /** Never shared with another generation's verifier, whose authorities may differ. */
    private readonly credentials;
    /** The last long body of each type. In a close, every replica lists the same thousands of ids. */
    private readonly lists;
    /** One for each replica, whose stints arrive interleaved, and one for everybody else. */
    private readonly climbers;
    private readonly commonClimber;
    /** How many signatures were really checked, for metrics. */
    signaturesChecked: number;
    constructor(cluster: Cluster, scheme: SignatureScheme);
    /** A verifier like this one, for any generation of the cluster. */
    of(cluster: Cluster): Verifier;
    /** Spares this node from verifying what it has just signed, now or when a peer nests it. */
    trustOwn({ drafts, envelopes, root }: Stint, key: Uint8Array): void;
    /**
     * Checks an envelope's signature and body. If its body has the same bytes as that of `twin`,
     * as the votes on one command mostly do, the body is not decoded again.
     */
    open<Type extends MessageType>(received: Received<Type>, twin?: Twin<Body<Type>>): Verified<Type> | DropReason;
    /** Opens the envelope of a replica that is no member, whose key the caller has reason to trust. */
    openFromGuest<Type extends MessageType>(received: Received<Type>, key: Uint8Array): Verified<Type> | DropReason;
    /** Opens a nested envelope, which must have one of the given types. */
    openNested<Type extends MessageType>(bytes: Uint8Array, ...types: Type[]): Verified<Type> | undefined;
    /**
     * Opens evidence as a unit: messages from distinct replicas, alike in type, instance and view.
     * The caller checks their number, and what they say.
     */
    openGroup<Type extends MessageType>(envelopes: readonly Uint8Array[], ...types: Type[]): [Verified<Type>, ...Verified<Type>[]] | undefined;
    private check;
    private bodyOf;
    private isSigned;
    private keyOf;
}

/** Checks a receipt offline, with only the folder's cluster.json. Throws unless it holds. */
export declare function verifyReceipt(receipt: unknown, options?: {
    readonly dir?: string;
}): VerifiedReceipt;

/** 0 is the fast path; recovery starts at 1. */
declare type View = Branded<number, 'View'>;

export declare interface WaitOptions {
    /** How long to wait for the result. `Infinity` waits for ever. */
    readonly timeoutMs?: number;
    /** Stops the wait. An operation that has been sent may still run. */
    readonly signal?: AbortSignal;
}

/**
 * A live query: one read after another, each when a hint or the passing of time calls for it. It
 * reads only while its caller waits, so a slow caller costs the replicas nothing.
 */
declare class Watcher implements Hinted {
    private readonly parts;
    /** Whether the result may have changed since the last read began. */
    private isStale;
    private isStopped;
    private last;
    private reading;
    private waiting;
    private cancelTimer;
    constructor(parts: WatcherParts);
    /** Calls `done` with the next new result or a failure, or with nothing once it has stopped. */
    next(done: (settlement: Settlement | undefined) => void): void;
    hint(): void;
    stop(): void;
    private readIfDue;
    private onRead;
    /** At a time that all of a client's watchers share, so that their reads go together. */
    private wakeWithin;
    private deliver;
}

declare interface WatcherParts {
    readonly clock: Clock;
    readonly deltaMs: number;
    readonly read: (isFirst: boolean, done: (settlement: Settlement) => void) => Submission;
    readonly onStop: (reading: Submission | undefined) => void;
}

export declare interface WatchOptions {
    /** How long to wait for the first result. Later ones are waited for through any outage. */
    readonly timeoutMs?: number;
    /** Ends the loop, with no error. */
    readonly signal?: AbortSignal;
}

export { z }

export { }
