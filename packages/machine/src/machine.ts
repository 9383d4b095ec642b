import { ConfigurationError, MAX_ACCEPTED_VERSIONS, MAX_LISTABLE } from '@fastbft/wire';
import { MAX_LIST_DEPTH, listableFault } from '@fastbft/wire';
import type { Format, MachineIdentity, Role, Value } from '@fastbft/wire';
import { z } from 'zod';
import type { ZodType } from 'zod';

/** What an operation may touch. A written key may be read and added to as well. */
export interface Keys {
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
export interface KeysContext {
  readonly client: string;
  readonly role: Role;
  /** The same as `apply` gets. */
  readonly id: string;
}

export interface ListOptions {
  /** The last key of the page before. */
  readonly after?: string | null | undefined;
  /** From 1 to 1,000, and 100 unless given. */
  readonly limit?: number | undefined;
  readonly reverse?: boolean | undefined;
}

/** Without a `value` schema nothing is known of what a key holds, as with `JSON.parse`. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
type Unchecked = any;

/** The part of `OperationState` that every format has. Values are copied on their way in and out. */
export interface State<Stored = Unchecked> {
  get(key: string): Stored | undefined;
  put(key: string, value: Stored): void;
  delete(key: string): void;
}

/** An operation's view of the replicated state. */
export interface OperationState<Stored = Unchecked> extends State<Stored> {
  /** Adds an integer of at most 128 bits. A missing key is 0. */
  add(key: string, amount: number | bigint): void;
  /** A page of the keys under a prefix, with their values, in the order of their UTF-8 bytes. */
  list(prefix: string, options?: ListOptions): [key: string, value: Stored][];
}

/** The part of `OperationContext` that every format has. */
export interface Context {
  /** The name in the credential that signed the operation. */
  readonly client: string;
  readonly role: Role;
  /** The prefix of the authority that issued the name. Absent while one authority issues all. */
  readonly issuer?: string;
}

/** What `apply` knows, beside the operation and the state. */
export interface OperationContext extends Context {
  /** When the operation was submitted, in milliseconds since 1970. A later one may say earlier. */
  readonly now: number;
  /** A name for a new thing, which only this client could ever repeat. It is not random. */
  readonly id: string;
}

type Apply<Operation, Stored, Result> = (
  operation: Operation,
  state: OperationState<Stored>,
  context: OperationContext,
) => Result;

/** One function for each value of the operations' `op` field. */
type Handlers<Operation, Stored> = [Operation] extends [{ op: string }]
  ? { [Op in Operation['op']]: Apply<Operation & { op: Op }, Stored, unknown> }
  : never;

/** What the schemas of zod 3 and 4 have in common. A user's own zod need not be our version. */
interface SchemaOf<Parsed = unknown> {
  readonly _output: Parsed;
  readonly _input: unknown;
  safeParse(value: unknown): { readonly success: boolean };
}

// zod 4's own helpers give `unknown` for a schema of zod 3. They stay for code that is generic.
type Output<Schema extends SchemaOf> = z.output<Schema> &
  (Schema extends { _zod: unknown } ? unknown : Schema['_output']);
type Input<Schema extends SchemaOf> = z.input<Schema> &
  (Schema extends { _zod: unknown } ? unknown : Schema['_input']);

interface Definition<Schema extends SchemaOf, Stored> {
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

/** What `defineMachine` returns. Its type parameters only carry types to the client. */
export interface Machine<Operation = unknown, Results = unknown> {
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
  readonly types?: { readonly operation: Operation; readonly results: Results };
}
export type AnyMachine = Machine;

/** A result of `undefined` reaches the client as `null`. */
type Delivered<Result> = unknown extends Result ? Result : Result extends void ? null : Result;

export type OperationOf<M extends AnyMachine> = NonNullable<M['types']>['operation'];

export type ResultOf<M extends AnyMachine, Op = OperationOf<M>> = NonNullable<
  M['types']
>['results'] extends infer Results
  ? Results extends { always: infer Result }
    ? Delivered<Result>
    : Results extends { byOp: infer ByOp }
      ? Op extends { op: infer Name extends keyof ByOp }
        ? Delivered<ByOp[Name]>
        : Delivered<ByOp[keyof ByOp]>
      : Value
  : never;

type ResultsOf<ByOp> = {
  [Op in keyof ByOp]: ByOp[Op] extends (...parameters: never[]) => infer Result ? Result : never;
};

const isFunction = (value: unknown): boolean => typeof value === 'function';
// The user's zod may be another copy than ours, so `instanceof` will not do.
const schemaSchema = z.custom<ZodType>(
  (value) => isFunction((value as ZodType | null | undefined)?.safeParse),
  'must be a zod schema',
);
const isHandlers = (value: unknown): boolean =>
  typeof value === 'object' && value !== null && Object.values(value).every(isFunction);
const definitionSchema = z.strictObject({
  name: z.string().min(1).max(128),
  version: z.int().min(0),
  accepts: z.array(z.int().min(0)).max(MAX_ACCEPTED_VERSIONS).optional(),
  listable: z.array(z.string()).max(MAX_LISTABLE).optional(),
  listDepth: z.int().min(0).max(MAX_LIST_DEPTH).optional(),
  operation: schemaSchema,
  value: schemaSchema.optional(),
  migrate: z.custom<AnyMachine['migrate']>(isFunction, 'must be a function').optional(),
  maxSteps: z.int().min(1).optional(),
  keys: z.custom<AnyMachine['keys']>(isFunction, 'must be a function'),
  apply: z.custom<AnyMachine['apply'] | Record<string, AnyMachine['apply']>>(
    (value) => isFunction(value) || isHandlers(value),
    'must be a function, or an object with a function for each "op"',
  ),
});

/** The first fault that a schema found, in one line. */
export function describeFault({ issues }: z.ZodError): string {
  // A misspelt name explains the one that then seems to be missing.
  const { path, message } = issues.find(({ code }) => code === 'unrecognized_keys') ?? issues[0]!;
  return path.length > 0 ? `${path.map(String).join('.')}: ${message}` : message;
}

function dispatchTo(handlers: Record<string, AnyMachine['apply']>): AnyMachine['apply'] {
  const byOp = new Map<unknown, AnyMachine['apply']>(Object.entries(handlers));
  return (operation, state, context) => {
    const { op } = operation as { op: unknown };
    const handler = byOp.get(op);
    if (!handler) throw new Error(`the machine has no function for the op ${JSON.stringify(op)}`);
    return handler(operation, state, context);
  };
}

const isAsync = (given: object | undefined): boolean => given?.constructor.name === 'AsyncFunction';

function definitionFault(definition: z.infer<typeof definitionSchema>): string | undefined {
  const { version, accepts, listable = [], apply, migrate } = definition;
  if ((typeof apply === 'function' ? [apply] : Object.values(apply)).some(isAsync)) {
    return 'apply: must not be async';
  }
  if (isAsync(migrate)) return 'migrate: must not be async';
  const unlistable = listableFault(listable);
  if (unlistable) return `listable: ${unlistable}`;
  const later = accepts?.find((accepted) => accepted >= version);
  return later === undefined ? undefined : `accepts: ${later} is not before version ${version}`;
}

const DEFAULT_LIST_DEPTH = 3;

/** What the identity of a cluster in this format holds of a machine. No list's order changes it. */
export function machineIdentityOf(machine: AnyMachine, format: Format): MachineIdentity {
  const { name, version, accepts = [], listable = [], listDepth = DEFAULT_LIST_DEPTH } = machine;
  const versions = [...new Set(accepts)].sort((a, b) => a - b);
  const isListed = format > 1 && listable.length > 0;
  return {
    name,
    version,
    ...(versions.length > 0 && { accepts: versions }),
    ...(isListed && { listable: { prefixes: listable.toSorted(), depth: listDepth } }),
  };
}

/** Registered, since `fastbft` and `fastbft/testing` each bundle a copy of this file. */
const IN_FORMAT_1 = Symbol.for('fastbft.operationInFormat1');
type Schemas = ZodType & { readonly [IN_FORMAT_1]?: ZodType };

/** For `kv`, which in format 1 must refuse what a replica of the first release refuses. */
export const narrowedInFormat1 = <Schema extends ZodType>(
  schema: Schema,
  narrow: ZodType,
): Schema => Object.defineProperty(schema, IN_FORMAT_1, { value: narrow });

export const operationSchemaOf = ({ operation }: AnyMachine, format: Format): ZodType =>
  (format === 1 && (operation as Schemas)[IN_FORMAT_1]) || operation;

/** Checks a definition that no compiler has seen. A machine is its own valid definition. */
export function machineFrom(definition: unknown): AnyMachine {
  const parsed = definitionSchema.safeParse(definition);
  if (!parsed.success) {
    throw new ConfigurationError(`not a valid machine: ${describeFault(parsed.error)}`);
  }
  const { apply } = parsed.data;
  const fault = definitionFault(parsed.data);
  if (fault) throw new ConfigurationError(`not a valid machine: ${fault}`);
  return Object.freeze({
    ...parsed.data,
    apply: typeof apply === 'function' ? apply : dispatchTo(apply),
  });
}

/**
 * Defines a state machine. `apply` must be deterministic: no clock, randomness, I/O or memory of
 * its own. Give it as one function, or as a function for each `op` to type each result apart.
 */
export function defineMachine<
  Schema extends SchemaOf,
  Stored = Unchecked,
  const Given extends Apply<Output<Schema>, Stored, unknown> | Handlers<Output<Schema>, Stored> =
    Apply<Output<Schema>, Stored, unknown> | Handlers<Output<Schema>, Stored>,
>(
  definition: Definition<Schema, Stored> & { readonly apply: Given },
): Machine<
  Input<Schema>,
  Given extends (...parameters: never[]) => infer Result
    ? { always: Result }
    : { byOp: ResultsOf<Given> }
> {
  return machineFrom(definition) as never;
}
