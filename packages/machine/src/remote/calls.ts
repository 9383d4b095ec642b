// An operation as a call: how a replica makes one, and how a worker answers it.
import { decodeValue, encodeValue, integerIn } from '@fastbft/wire';
import type { Format, Value } from '@fastbft/wire';
import { applyOperation, withinWriteLimit } from '../apply';
import type { Effect } from '../apply';
import type { Read, StateView } from '../changes';
import type { AnyMachine } from '../machine';
import { Occasion } from '../occasion';
import type { Circumstances } from '../occasion';
import { ENCODED_NULL } from '../outcome';
import type { Entry } from '../payload';
import { isUnderAny } from '../prefixes';
import { Excerpt } from './excerpt';
import { MAX_NEEDS } from './protocol';
import type { Call, CallAnswer, Need } from './protocol';

export function callFor(
  entry: Entry,
  operation: Value,
  read: Read,
  { sender, format, time, idOf }: Circumstances,
): Call {
  const { reads, writes, adds, lists, owns } = entry;
  const readable = new Set([...reads, ...writes]);
  const values: Call['values'] = [];
  for (const key of readable) {
    const value = read(key);
    if (value) values.push([key, value]);
  }
  const call: Call = {
    operation: encodeValue(operation),
    ...sender,
    reads: [...reads],
    writes: [...writes],
    values,
  };
  if (format === 1) return call;
  call.id = idOf(entry);
  if (entry.time) call.now = encodeValue(time);
  // The sum differs between replicas, which run the adds to one key in any order.
  if (adds.length > 0) call.adds = adds.map((key) => [key, integerIn(read(key)) !== undefined]);
  if (lists.length > 0) call.lists = [...lists];
  if (owns.length > 0) call.owns = [...owns];
  return call;
}

/** The state as far as a call shows it. */
function stateOf(call: Call, onNeed: (need: Need) => void): StateView {
  const { reads, writes, adds = [], lists = [], owns = [] } = call;
  const values = new Map(call.values);
  const prefixes = lists.concat(owns);
  const isInteger = new Map(adds);
  const excerpt = new Excerpt(call, onNeed);
  function read(key: string): Uint8Array | undefined {
    const value = values.get(key);
    if (value || writes.includes(key) || reads.includes(key)) return value;
    if (isUnderAny(key, prefixes)) return excerpt.read(key);
    // It is only added to, so all that shows of this stand-in is whether it is an integer.
    return isInteger.get(key) ? undefined : ENCODED_NULL;
  }
  return { read, scan: (range) => excerpt.scan(range) };
}

function answerOf(effect: Effect, state: StateView, format: Format): CallAnswer {
  if (!effect.ok) {
    const { code, message, rejection } = effect;
    return rejection
      ? { rejection: rejection.code, details: encodeValue(rejection.details) }
      : ({ code, message } as CallAnswer);
  }
  const { result, changes } = effect;
  if (format === 1) {
    changes.settle(state.read);
    return { result, writes: [...changes.writes] };
  }
  const adds = [...changes.adds].map(([key, total]): [string, Uint8Array] => [
    key,
    encodeValue(total),
  ]);
  return { result, writes: [...changes.writes], adds };
}

export function answerCall(machine: AnyMachine, call: Call, format: Format): CallAnswer {
  const { operation: bytes, reads, writes, lists = [], owns = [], client, role, issuer } = call;
  const sender = { client, role, ...(issuer !== undefined && { issuer }) };
  const time = call.now && (decodeValue(call.now) as number);
  const occasion = new Occasion({ sender, format, time, idOf: () => call.id ?? '' });
  const adds = call.adds?.map(([key]) => key) ?? [];
  const entry = { bytes, reads, writes, adds, lists, owns, time: time !== undefined, nonce: null };
  // The operation goes on from a guess, to find more of its needs. They are kept out of its reach,
  // and if there is one then nothing else that it did counts.
  const needs: Need[] = [];
  const state = stateOf(call, (need) => {
    if (needs.length === MAX_NEEDS) throw new Error('the operation lacks too much to go on');
    needs.push(need);
  });
  try {
    const effect = withinWriteLimit(applyOperation(machine, entry, state, occasion));
    return needs.length > 0 ? { needs } : answerOf(effect, state, format);
  } catch (error) {
    if (needs.length === 0) throw error;
    return { needs };
  }
}
