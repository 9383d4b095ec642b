import { assemble, prepare } from '@fastbft/machine';
import { ALL_REPLICAS, asTag, asView, coordinatorOf, digestOf } from '@fastbft/wire';
import { encodeContent, requestId, sortedSet } from '@fastbft/wire';
import type { Dependencies, Id, Listable } from '@fastbft/wire';
import type { Message } from './message';
import type { World } from './world';

type Named = Id | { readonly id: Id };
const idOf = (named: Named): Id => (typeof named === 'string' ? named : named.id);

/** A dependency set as a vote carries it. */
export const dependencies = (
  explicit: readonly Named[] = [],
  anchors: readonly Named[] = [],
  marks: readonly Named[] = [],
): Dependencies => ({
  anchors: sortedSet(anchors.map(idOf)),
  explicit: sortedSet(explicit.map(idOf)),
  ...(marks.length > 0 && { marks: sortedSet(marks.map(idOf)) }),
});

export interface RequestOptions {
  /** It appends its label to each of these keys. The key `k` unless it has reads or operations. */
  readonly writes?: readonly string[];
  readonly reads?: readonly string[];
  /** The machine's operations, in place of `reads` and `writes`. */
  readonly operations?: readonly unknown[];
  /** A key to declare in place of those that it writes. Its writes then must not take effect. */
  readonly falseKey?: string;
  /** What it takes to be listable, in place of what its generation says. Null is nothing. */
  readonly listable?: Listable | null;
  /** The time that it claims, or null for none. The right one, if an operation needs it, unless given. */
  readonly time?: number | null;
  readonly label?: string;
  readonly client?: string;
  /** The newest generation's first tag unless given. */
  readonly tag?: number;
  /** It ranks lower than this request, or higher. */
  readonly below?: Named;
  readonly above?: Named;
  /** The coordinator of its view 1. Each later view's is the next replica. */
  readonly coordinator?: number;
}

/** A valid request that no client node made, and that nobody resends. */
export interface HandmadeRequest {
  readonly id: Id;
  readonly message: Message<'Request'>;
}

const MAX_NONCES = 200_000;

/** Makes a request, and tries nonces until its id has the rank and coordinator asked for. */
export function makeRequest(world: World, options: RequestOptions): HandmadeRequest {
  const { lineage, referee, machine } = world;
  const { client = 'script', below, above, coordinator, falseKey } = options;
  const { tag = lineage.newest.genesisEpoch + 1 } = options;
  const cluster = lineage.ofTag(tag);
  const serial = referee.ledger.commands.size;
  const {
    reads = [],
    writes = options.reads ? [] : ['k'],
    label = `${client}${serial},`,
  } = options;
  const operations = options.operations ?? [
    ...reads.map((key) => ({ op: 'get', key })),
    ...writes.map((key) => ({ op: 'append', key, value: label })),
  ];
  const prepared = operations.map((operation) =>
    prepare(machine, operation, {}, world.authorOf(client)),
  );
  const rightTime = prepared.some((one) => one.time) ? Math.round(world.clocks.nowMs) : null;
  const { listable = cluster.machine.listable, time = rightTime } = options;
  const batch = {
    ...assemble(client, prepared, listable ?? undefined),
    ...(falseKey && { writes: [falseKey] }),
  };
  const credential = world.credentialOf(client);

  for (let nonce = 0; nonce < MAX_NONCES; nonce++) {
    const content = encodeContent({ ...batch, nonce: `${serial}.${nonce}` });
    const digest = digestOf(content);
    const id = requestId(
      cluster,
      client,
      asTag(tag),
      0,
      digest,
      credential.role,
      time ?? undefined,
    );
    if ((below && id >= idOf(below)) || (above && id <= idOf(above))) continue;
    if (coordinator !== undefined && coordinatorOf(id, asView(1), cluster) !== coordinator)
      continue;

    const body = { credential, attempt: 0, content, proof: [], ...(time !== null && { time }) };
    const draft = { type: 'Request', to: ALL_REPLICAS, instance: id, body } as const;
    const message = world.sign(client, draft) as Message<'Request'>;
    referee.onRequest(message);
    if (!falseKey) referee.history.recordHandmade(id, operations);
    return { id, message };
  }
  throw new Error('no nonce gives a request of that rank: is its tag too high or too low?');
}
