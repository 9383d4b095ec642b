// A program written against the release, which must always compile. It is never run. It pins what
// the generic types resolve to, which a comparison of declarations cannot see.
import { connect, defineMachine, isSubmitError, kv, openLink, z } from 'fastbft';
import type { AnyMachine, Client, ConnectOptions, Machine, OperationOf } from 'fastbft';
import type { Receipt, Receipted, ResultOf, State, Value } from 'fastbft';
import { checkLinearizable, checkMachine, kvModel, simulate } from 'fastbft/testing';
import type { Call, KvCall, KvInput, MachineCheck, Model, Verdict } from 'fastbft/testing';
import type { SimulatedCluster, Specification } from 'fastbft/testing';

type Same<A, B> = 0 extends 1 & B ? false : [A, B] extends [B, A] ? true : false;
declare function is<Expected>(): <Actual>(actual: Actual) => Same<Expected, Actual>;

const counters = defineMachine({
  name: 'counters',
  version: 1,
  operation: z.object({ counter: z.string(), add: z.int().default(1) }),
  keys: ({ counter }) => ({ writes: [counter] }),
  apply: ({ counter, add }, state) => Number(state.get(counter) ?? 0) + add,
});

const bank = defineMachine({
  name: 'bank',
  version: 1,
  operation: z.discriminatedUnion('op', [
    z.object({ op: z.literal('open'), account: z.string(), amount: z.int() }),
    z.object({ op: z.literal('owner'), account: z.string() }),
  ]),
  value: z.object({ owner: z.string(), amount: z.int() }),
  keys: ({ op, account }) => (op === 'open' ? { writes: [account] } : { reads: [account] }),
  apply: {
    open({ account, amount }, state: State<{ owner: string; amount: number }>, { client }) {
      state.put(account, { owner: client, amount });
    },
    owner: ({ account }, state) => state.get(account)?.owner ?? null,
  },
});

export async function main(signal: AbortSignal, history: KvCall[]): Promise<void> {
  const options: ConnectOptions<typeof kv> = { link: await openLink({ dir: '.' }), machine: kv };
  const store: Client<typeof kv> = await connect(options);
  is<Value>()(await store.submit({ op: 'get', key: 'a' }, { signal })) satisfies true;
  is<null>()(await store.submit({ op: 'put', key: 'a', value: [1n] })) satisfies true;
  const proved = await store.submit({ op: 'delete', key: 'a' }, { receipt: true });
  is<Receipted<boolean>>()(proved) satisfies true;
  is<Receipt>()(proved.receipt) satisfies true;
  store.on('disconnected', ({ url }) => is<string>()(url) satisfies true);
  // @ts-expect-error The machine has no such operation.
  await store.submit({ op: 'putt', key: 'a' });

  const counting = await connect({ machine: counters });
  is<number>()(await counting.submit({ counter: 'a' })) satisfies true;
  const opening = { op: 'open', account: 'a', amount: 1 } satisfies OperationOf<typeof bank>;
  is<null>()(await (await connect({ machine: bank })).submit(opening)) satisfies true;
  const untyped: Client = await connect();
  is<Value>()(await untyped.submit('anything')) satisfies true;
  await untyped.submit(1).catch((error: unknown) => {
    if (isSubmitError(error) && error.code === 'NOT_RUN') return error.reason === 'overloaded';
  });

  const simulated: SimulatedCluster<typeof bank> = simulate(bank);
  const owner: ResultOf<typeof bank, { op: 'owner' }> = simulated.submit({ op: 'owner', account: 'a' });
  is<string | null>()(owner) satisfies true;
  const check: MachineCheck<OperationOf<typeof bank>> = { operations: [opening] };
  is<number>()(checkMachine(bank, check).succeeded) satisfies true;
  checkLinearizable(history, kvModel) satisfies Verdict<KvInput>;
}

export const machines: (AnyMachine & Machine<unknown, unknown>)[] = [kv, counters, bank];

const register: Specification<number, number> = {
  initial: 0,
  step: (_, { input }: Call<number>) => input,
  fingerprint: String,
};
export const model: Model<number, number> = { specify: () => register };
