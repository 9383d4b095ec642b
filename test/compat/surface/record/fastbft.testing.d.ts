import { z } from 'zod';
import type { ZodType } from 'zod';

declare type AnyMachine = Machine;

/** One call as its client saw it. Leave out calls that are known to have had no effect. */
export declare interface Call<Input, Output = unknown> {
    readonly input: Input;
    /** Ignored if the outcome is unknown. */
    readonly output?: Output;
    /** Any one clock will do. Calls that meet at an instant count as concurrent. */
    readonly startMs: number;
    /** Null if the outcome is unknown: the call may take effect at any later time, or never. */
    readonly endMs: number | null;
}

/** Whether each call can be given an instant within its span so that the model agrees with all. */
export declare function checkLinearizable<State, Input, Output>(history: Iterable<Call<Input, Output>>, model: Model<State, Input, Output>, options?: {
    readonly maxSteps?: number;
}): Verdict<Input, Output>;

/**
 * Runs a machine on six simulated replicas, with no broker, and reports undeclared keys, values
 * that cannot be stored, and operations that do different things from one run to the next.
 */
export declare function checkMachine<M extends AnyMachine>(machine: M, check: MachineCheck<OperationOf<M>, M>): MachineReport;

/** The part of `OperationContext` that every format has. */
declare interface Context {
    /** The name in the credential that signed the operation. */
    readonly client: string;
    readonly role: Role;
    /** The prefix of the authority that issued the name. Absent while one authority issues all. */
    readonly issuer?: string;
}

declare type Credential = z.infer<typeof credentialSchema>;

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

/** A result of `undefined` reaches the client as `null`. */
declare type Delivered<Result> = unknown extends Result ? Result : Result extends void ? null : Result;

/** What an operation may touch. A written key may be read and added to as well. */
declare interface Keys {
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
declare interface KeysContext {
    readonly client: string;
    readonly role: Role;
    /** The same as `apply` gets. */
    readonly id: string;
}

export declare type KvCall = Call<KvInput>;

/** Operations that take effect together, as those of one command do. Its output lists theirs. */
export declare interface KvCommand {
    readonly op: 'command';
    readonly operations: readonly (KvInput | KvTxn)[];
}

/** The operations of the key-value machine that `kvTxnModel` lacks. */
declare type KvExtra = {
    readonly op: 'add';
    readonly key: string;
    readonly amount: number | bigint;
} | {
    readonly op: 'list';
    readonly prefix: string;
    readonly after?: string | null;
    readonly limit?: number;
    readonly reverse?: boolean;
};

/** The key-value machine's operations on one key. */
export declare type KvInput = {
    readonly op: 'get' | 'delete';
    readonly key: string;
} | {
    readonly op: 'put';
    readonly key: string;
    readonly value: unknown;
} | {
    readonly op: 'append';
    readonly key: string;
    readonly value: string;
} | {
    readonly op: 'cas';
    readonly key: string;
    readonly expect: unknown;
    readonly value: unknown;
};

export declare type KvListInput = KvTxnInput | KvExtra;

/** The key-value machine with `add` and `list`. All keys are checked together, so keep histories short. */
export declare const kvListModel: Model<Values, KvListInput>;

/** The key-value machine without `txn`, checked one key at a time. Keys start out missing. */
export declare const kvModel: Model<KvState, KvInput>;

/**
 * A value, known only by which of the history's observed values it begins: those from `from` up
 * to `to`, in sorted order. All strings that begin none are one state, which spares the search
 * the many orders of appends that nobody saw, and no state holds a long string.
 */
declare interface KvState {
    readonly kind: 'missing' | 'string' | 'other';
    readonly from: number;
    readonly to: number;
    readonly length: number;
}

export declare interface KvTxn {
    readonly op: 'txn';
    readonly if?: readonly {
        readonly key: string;
        readonly expect: unknown;
    }[];
    readonly then?: readonly KvInput[];
    readonly else?: readonly KvInput[];
}

export declare type KvTxnCall = Call<KvTxnInput>;

export declare type KvTxnInput = KvInput | KvTxn | KvCommand;

/** The key-value machine without `add` and `list`. Keys that a call uses together are checked together. */
export declare const kvTxnModel: Model<State, KvTxnInput>;

/** What `defineMachine` returns. Its type parameters only carry types to the client. */
declare interface Machine<Operation = unknown, Results = unknown> {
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
    apply(operation: unknown, state: State_2<unknown>, context: Context): unknown;
    /** Never set. */
    readonly types?: {
        readonly operation: Operation;
        readonly results: Results;
    };
}

export declare interface MachineCheck<Operation, M extends AnyMachine = AnyMachine> {
    readonly operations: readonly Operation[];
    /** The first run takes the operations in order, and the others race them. 5 unless given. */
    readonly runs?: number;
    /** Who signs them: the first in the first run, and any in the others. */
    readonly clients?: readonly string[];
    /** Those of the clients that have the admin role. */
    readonly admins?: readonly string[];
    /** Each has an authority, which the machine sees as `context.issuer`. */
    readonly prefixes?: readonly string[];
    /** An earlier version, and operations of its own that fill the state before each run. */
    readonly earlier?: {
        readonly machine: AnyMachine;
        readonly operations: readonly unknown[];
    };
    /**
     * Begins each run, after `earlier`. It may submit as anybody and move the clock. Operations that
     * it returns, which can name the ids that it was given, follow `operations`.
     */
    readonly setUp?: (cluster: Omit<SimulatedCluster<M>, 'upgrade'>) => readonly Operation[] | void;
}

export declare interface MachineProblem {
    readonly kind: 'undeclared-key' | 'nondeterministic' | 'unstorable' | 'all-failed' | 'migration';
    /** For a `migration` problem, the key. */
    readonly operation: unknown;
    readonly message: string;
}

export declare interface MachineReport {
    /** Empty if the machine behaved. Machines may refuse operations, but not all that are given. */
    readonly problems: readonly MachineProblem[];
    /** How many operations returned and how many failed, to show that the check reached the code. */
    readonly succeeded: number;
    readonly failed: number;
}

export declare interface Model<State, Input, Output = unknown> {
    /** Calls in different partitions must be independent. Without it there is one partition. */
    partition?(input: Input): string;
    /** In place of `partition`, if a call can span several. Those are then checked as one. */
    partitions?(input: Input): readonly string[];
    /** `calls` is one partition, in order of `startMs`. */
    specify(calls: readonly Call<Input, Output>[]): Specification<State, Input, Output>;
}

declare type OperationOf<M extends AnyMachine> = NonNullable<M['types']>['operation'];

declare type ResultOf<M extends AnyMachine, Op = OperationOf<M>> = NonNullable<M['types']>['results'] extends infer Results ? Results extends {
    always: infer Result;
} ? Delivered<Result> : Results extends {
    byOp: infer ByOp;
} ? Op extends {
    op: infer Name extends keyof ByOp;
} ? Delivered<ByOp[Name]> : Delivered<ByOp[keyof ByOp]> : Value : never;

declare type Role = Credential['role'];

declare interface Sender {
    /** The name that signs. The default is alice, or admin with that role. */
    readonly client?: string;
    /** A name keeps the role that it first had, which by default is `client`. */
    readonly role?: Role;
    readonly idempotencyKey?: string;
    /** Taken as a client takes it. It changes nothing, since every operation here is a command. */
    readonly ordered?: boolean;
}

/** Six replicas of a machine in this process, in virtual time. There is nothing to stop or close. */
export declare function simulate<M extends AnyMachine>(machine: M, options?: {
    /** Each has an authority, which the machine sees as `context.issuer`. */
    readonly prefixes?: readonly string[];
}): SimulatedCluster<M>;

export declare interface SimulatedCluster<M extends AnyMachine> {
    /** Returns the result once every replica has it, or throws what `submit` would reject with. */
    submit<const Op extends OperationOf<M>>(operation: Op, options?: Sender): ResultOf<M, Op>;
    /**
     * Moves the cluster to the machine's next version, and returns it as that version's clients see
     * it. This object stays a client of the earlier one. Throws if a stored value would not fit.
     */
    upgrade<Next extends AnyMachine>(next: Next): SimulatedCluster<Next>;
    /** What `context.now` will be. It starts at the first moment of 2030, and only `advance` moves it. */
    readonly now: number;
    /** Moves the clock. A negative step gives later operations an earlier time, as a cluster can. */
    advance(ms: number): void;
}

/** What one object would do if its calls came one at a time. */
export declare interface Specification<State, Input, Output = unknown> {
    readonly initial: State;
    /** The state after the call, or undefined if it could not have had that output in this state. */
    step(state: State, call: Call<Input, Output>): State | undefined;
    /** Equal for two states only if no call can tell them apart. */
    fingerprint(state: State): string;
    /** Optional, for speed: the call changes nothing in any state where it can have its output. */
    isReadOnly?(call: Call<Input, Output>): boolean;
    /**
     * Optional, for speed: no order of the remaining calls can follow this state. They are `open`,
     * and the partition's calls from index `next` on.
     */
    isDeadEnd?(state: State, open: readonly Call<Input, Output>[], next: number): boolean;
}

/** By the keys' places in their partition. */
declare type State = readonly KvState[];

/** The part of `OperationState` that every format has. Values are copied on their way in and out. */
declare interface State_2<Stored = Unchecked> {
    get(key: string): Stored | undefined;
    put(key: string, value: Stored): void;
    delete(key: string): void;
}

/** Without a `value` schema nothing is known of what a key holds, as with `JSON.parse`. */
declare type Unchecked = any;

/** What operations, results and the state are made of. */
declare type Value = null | boolean | number | bigint | string | Uint8Array | Value[] | {
    [key: string]: Value;
};

declare type Values = Map<string, unknown>;

export declare type Verdict<Input, Output = unknown> = {
    readonly verdict: 'linearizable';
} | {
    /** `undecided` means that the search reached its limit, which proves nothing. */
    readonly verdict: 'not-linearizable' | 'undecided';
    readonly partition: string;
    /** The calls that were open at the furthest point that any order reached. */
    readonly stuck: readonly Call<Input, Output>[];
};

export { }
