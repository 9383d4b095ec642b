// A machine whose operations are scripts, and what workers of any language must do with them.
import assert from 'node:assert';
import { encodeValue, sha256 } from '@fastbft/wire';
import type { Command, Value } from '@fastbft/wire';
import fc from 'fast-check';
import { z } from 'zod';
import { runCommand } from '../command';
import type { CommandResult } from '../command';
import { World, commandWith } from '../commands.fixture';
import { defineMachine } from '../machine';
import type { Keys, OperationContext, OperationState } from '../machine';
import { decodeOutcomes } from '../outcome';
import type { Outcome } from '../outcome';
import { prepare } from '../prepare';
import { Rejection } from '../rejection';
import type { RemoteMachine } from './remote-machine';

// eslint-disable-next-line @typescript-eslint/no-explicit-any
type Step = [name: string, ...given: any[]];

function take([name, a, b, c, d]: Step, state: OperationState, context: OperationContext): unknown {
  const each = (visit: (key: string) => unknown): number =>
    Array.from({ length: b }, (_, index) => visit(`${a}${index}`)).length;
  let count = 0;
  switch (name) {
    case 'get':
      return state.get(a);
    case 'put':
      return state.put(a, b);
    case 'delete':
      return state.delete(a);
    case 'add':
      return state.add(a, b);
    case 'list':
      return state.list(a, { after: b, limit: c, reverse: d });
    case 'context':
      return context[a as 'id'];
    case 'reject':
      throw new Rejection(a, b);
    case 'try':
      try {
        return take(a, state, context);
      } catch {
        return 'caught';
      }
    case 'each':
      return each((key) => take([c, key, d], state, context));
    case 'follow':
      for (let key = a; typeof key === 'string'; count++) key = state.get(key);
      return count;
    default:
      for (
        let after = null, page;
        (page = state.list(a, { after, limit: b, reverse: c })).length;
      ) {
        count += page.length;
        if (name === 'pages') after = page.at(-1)![0];
        else for (const [key] of page) state.delete(key);
      }
      return count;
  }
}

export const scripted = defineMachine({
  name: 'scripted',
  version: 1,
  listable: ['a/', 'b/'],
  operation: z.custom<{ keys: Keys; steps: Step[] }>(),
  keys: ({ keys }) => keys,
  apply: ({ steps }, state, context) => steps.map((step) => take(step, state, context) ?? null),
});

export const SCRIPTED_IN_PYTHON = `
from fastbft_worker import Rejection, run
def take(step, state, context):
    name, a, b, c, d = (step + [None] * 4)[:5]
    if name in ("get", "delete"): return getattr(state, name)(a)
    if name in ("put", "add"): return getattr(state, name)(a, b)
    if name == "list": return state.list(a, b, c, d)
    if name == "context": return context[a]
    if name == "reject": raise Rejection(a, b)
    if name == "try":
        try: return take(a, state, context)
        except BaseException: return "caught"
    if name == "each": return len([take([c, f"{a}{index}", d], state, context) for index in range(b)])
    count, after = 0, None
    if name == "follow":
        while isinstance(a, str): a, count = state.get(a), count + 1
        return count
    while page := state.list(a, after, b, c):
        count += len(page)
        if name == "pages": after = page[-1][0]
        else: [state.delete(key) for key, _ in page]
    return count
run("scripted", 1, lambda operation, state, context: [take(step, state, context) for step in operation["steps"]])`;

/** Runs a command both ways, and then leaves its changes in the world. */
export async function expectSameAsInProcess(
  remote: RemoteMachine,
  world: World,
  command: Command,
): Promise<Outcome[]> {
  const hex = (bytes: Uint8Array | null): unknown =>
    bytes && Buffer.from(bytes.length > 64 ? sha256(bytes) : bytes).toString('hex');
  const comparable = ({ results, writes, adds, unnamedKeys }: CommandResult): string[] => [
    ...decodeOutcomes(results)!.map((outcome) => (outcome.ok ? 'ok' : outcome.message)),
    `${hex(results)} ${unnamedKeys}`,
    ...[...writes].map(([key, value]) => `${key} = ${hex(value)}`),
    ...[...adds].map(([key, total]) => `${key} + ${total}`),
  ];
  const local = runCommand(world.machine, command, world, world.rules);
  assert.deepStrictEqual(comparable(await remote.run(command, world)), comparable(local));
  return world.execute(command);
}

const often = <T>(usual: fc.Arbitrary<T>, ...odd: unknown[]): fc.Arbitrary<unknown> =>
  fc.oneof({ weight: 30, arbitrary: usual }, fc.constantFrom(...odd));
const some = <T>(each: fc.Arbitrary<T>): fc.Arbitrary<T[]> => fc.array(each, { maxLength: 2 });
const step = (name: string, ...given: fc.Arbitrary<unknown>[]): fc.Arbitrary<Step> =>
  fc.tuple(fc.constant(name), ...given) as fc.Arbitrary<Step>;

const prefix = fc.constantFrom('a/', 'a/x/', 'a/x/y/', 'b/');
const ending = fc.constantFrom('', '0', '1', '17', 'x', 'x0', '1\0', '\uffff', '\u{1f600}');
const key = fc.oneof(
  { weight: 6, arbitrary: fc.tuple(prefix, ending).map((parts) => parts.join('')) },
  fc.constantFrom('sum', 'other'),
);
const usedKey = often(key, `a/${'k'.repeat(1100)}`, '\0change');
const value = fc.constantFrom<Value>(1, -7, 2 ** 53 - 1, 2n ** 70n, 1e300, 0.5, 'b/1x', null, [1]);
const amount = often(fc.constantFrom<Value>(1, -3, 2n ** 128n - 1n), 0.5, '1', 2n ** 128n, true);
const simple = fc.oneof(
  step('get', usedKey),
  step('put', usedKey, value),
  step('delete', usedKey),
  step('add', usedKey, amount),
  step(
    'list',
    often(prefix, 'a', '', 7),
    often(fc.option(key, { freq: 2 }), 5, '\0'),
    often(fc.constantFrom(1, 2, 5, 100), 0, 1001),
    often(fc.boolean(), 'yes'),
  ),
  step('each', prefix, fc.nat(40), fc.constantFrom('get', 'put', 'put', 'delete', 'add'), amount),
  step('pages', prefix, fc.constantFrom(1, 7), fc.boolean()),
  step('context', fc.constantFrom('id', 'now')),
);
const anyStep = fc.oneof(
  { weight: 20, arbitrary: simple },
  { weight: 4, arbitrary: step('try', simple) },
  step('drain', prefix, fc.constant(3), fc.boolean()),
  step('reject', fc.constantFrom('no', 'no', '', 'x'.repeat(300)), value),
);
const randomKeys = fc.record({
  reads: some(key),
  writes: some(key),
  adds: some(key),
  lists: some(prefix),
  owns: fc.oneof(some(prefix), fc.constant(['a/', 'b/'])),
  time: fc.boolean(),
});

/** Just what one step needs, so that many operations of a command are independent. */
function keysOfStep([name, first]: Step): Keys {
  const field = { get: 'reads', put: 'writes', delete: 'writes', add: 'adds' }[name];
  if (field) return /^[a-z].{0,9}$/su.test(first) ? { [field]: [first] } : {};
  const isPrefix = /^[ab].*\/$/.test(first);
  return isPrefix ? { [name === 'each' ? 'owns' : 'lists']: [first] } : { time: true };
}

const operation = fc.oneof(
  fc.record({ keys: randomKeys, steps: fc.array(anyStep, { maxLength: 5 }) }),
  simple.map((only) => ({ keys: keysOfStep(only), steps: [only] })),
);

const SENDER = { time: 1_800_000_000_000 };

export async function expectSameForRandomCommands(
  remote: RemoteMachine,
  seed: number,
  numRuns: number,
): Promise<void> {
  const world = new World(scripted);
  const idempotencyKey = fc.oneof(
    { weight: 9, arbitrary: fc.constant(undefined) },
    fc.constant('k'),
  );
  const commands = fc.array(fc.tuple(operation, idempotencyKey), { maxLength: 8 });
  const kinds = new Set<string>();
  for (const [tag, batch] of fc.sample(commands, { seed, numRuns }).entries()) {
    const entries = batch.map(([each, idempotencyKey]) =>
      prepare(scripted, each, { idempotencyKey }),
    );
    const command = commandWith(entries, { ...SENDER, tag }, world.rules);
    for (const outcome of await expectSameAsInProcess(remote, world, command)) {
      kinds.add(outcome.ok ? 'ok' : outcome.rejection ? 'rejection' : outcome.code);
    }
  }
  for (const kind of ['ok', 'rejection', 'failed', 'undeclared-key'])
    assert(kinds.has(kind), `no outcome was ${kind}`);
}

export interface LargeCase {
  readonly name: string;
  /** The keys a/0, a/1 and so on. */
  readonly stored: readonly [count: number, value: (index: number) => Value];
  readonly steps: Step[];
  /** Its result, or a part of its failure's message. */
  readonly gives: Value;
  readonly maxRounds: number;
}

const large = (
  name: string,
  stored: LargeCase['stored'],
  steps: Step[],
  gives: Value,
  maxRounds: number,
): LargeCase => ({ name, stored, steps, gives, maxRounds });
const ones = (count: number): LargeCase['stored'] => [count, () => 1];
const heavy: LargeCase['stored'] = [40, () => new Uint8Array(300_000)];
const chain = (at: number): Value => (at === 1000 ? 0 : `a/${(at + 617) % 1500}`);
const FIRST: Step = ['list', 'a/', null, 1, false];
const PAGE: Step = ['list', 'a/', null, 1000, false];

export const LARGE_CASES = [
  large('a chain of keys', [1500, chain], [['follow', 'a/117']], [1500], 8),
  large('many small pages', ones(400), [['pages', 'a/', 2, true]], [400], 7),
  large('a queue that is emptied', ones(300), [['drain', 'a/', 1, false]], [300], 7),
  large('many keys at once', ones(3000), [['each', 'a/', 3000, 'get']], [3000], 2),
  large(
    'too many keys read',
    ones(9),
    [['each', 'a/', 4097, 'get']],
    'read more than 4096 keys',
    3,
  ),
  large('too many listed', ones(1000), Array<Step>(5).fill(PAGE), 'list at most 4096', 3),
  large('too many written', ones(0), [['each', 'a/', 4097, 'add', 1]], 'write at most 4096', 3),
  large('a page that is too heavy', heavy, [PAGE], 'read more than 4194304 bytes', 2),
  large('a page past heavy keys', heavy, [['each', 'a/', 40, 'delete'], FIRST], [40, []], 8),
  large(
    'a rejection that is too large',
    ones(0),
    [['reject', 'no', 'x'.repeat(17_000)]],
    'sent',
    1,
  ),
  large(
    'a sum past the largest bigint',
    ones(0),
    [
      ['put', 'a/sum', 2n ** 8192n - 1n],
      ['add', 'a/sum', 2n ** 127n],
    ],
    [null, null],
    1,
  ),
];

export async function expectLargeCase(remote: RemoteMachine, given: LargeCase): Promise<void> {
  const { name, stored, steps, gives, maxRounds } = given;
  const world = new World(scripted);
  for (let at = 0; at < stored[0]; at++) world.state.set(`a/${at}`, encodeValue(stored[1](at)));
  const entry = prepare(scripted, { keys: { owns: ['a/'] }, steps });
  const command = commandWith([entry], SENDER, world.rules);
  const callsBefore = remote.counters.calls;
  const outcome = (await expectSameAsInProcess(remote, world, command))[0]!;
  const got = outcome.ok ? JSON.stringify(outcome.value) : outcome.message;
  const isRight = typeof gives === 'string' ? got.includes(gives) : got === JSON.stringify(gives);
  assert(isRight, `${name} gave ${got}`);
  const rounds = remote.counters.calls - callsBefore;
  assert(rounds <= maxRounds, `${name} took ${rounds} rounds`);
}
