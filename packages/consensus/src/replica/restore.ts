import { asTag, commandOf, isCloseId, tagOf } from '@fastbft/wire';
import { bodySchemas, decode, parseEnvelope } from '@fastbft/wire';
import type { Received } from '@fastbft/wire';
import { requestOf } from '../ledger/instance';
import type { Instance } from '../ledger/instance';
import type { ProtocolRecord } from '../records';
import { commit } from './commit';
import type { Context } from './context';
import { chargeLateVote } from './late-votes';
import { keep } from './requests';

/**
 * Reads the log back, in order. Each certificate goes to the executor again. Returns false if the
 * log reaches beyond the live tags, as it does when the state was lost and the log was not.
 */
export function restore(context: Context, records: readonly ProtocolRecord[]): boolean {
  const { ledger } = context;
  let complete = true;
  context.replaying = true;
  for (const record of records) {
    if (record.kind === 'final') continue;
    if (record.kind === 'mute') {
      context.mutedThrough = asTag(Math.max(context.mutedThrough, record.through));
      continue;
    }
    const tag = record.kind === 'open' ? record.tag : tagOf(record.id);
    if (tag > ledger.stable + 2) complete = false;
    if (tag <= ledger.stable || tag > ledger.stable + 2) continue;
    if (tag > ledger.open) ledger.open = tag;
    if (record.kind !== 'open') restoreInstance(context, record);
  }
  context.replaying = false;
  return complete;
}

function restoreInstance(context: Context, record: Extract<ProtocolRecord, { id: unknown }>): void {
  const { ledger } = context;
  const x = ledger.get(record.id);
  if (record.kind === 'request') {
    // It was verified before it was logged, and the log has checksums.
    const envelope = parseEnvelope(record.envelope, context.cluster);
    // G5: a release that knows no end may have voted past the final tag, which binds it to nothing here.
    if (envelope === 'wrong-cluster') return;
    const body = decode((envelope as Received).encodedBody, bodySchemas.Request)!;
    if (!x) keep(context, requestOf(commandOf(record.id, body)!, body, record.envelope));
    return;
  }
  // Truncation can leave part of a tag, but only of one in which this replica is mute.
  if (!x || x.outcome) return;

  switch (record.kind) {
    case 'fastVote':
      x.fastVote = record.value;
      x.votedOnTime = record.onTime;
      if (record.onTime) charge(context, x);
      else if (x.request) chargeLateVote(ledger.book(x.tag), x);
      if (isCloseId(x.id)) ledger.unfinished.add(x);
      else ledger.know(x);
      return;
    case 'refusal':
      // The reason is not logged. It is only a hint for the client, and this is the usual one.
      x.refusal = 'overtaken';
      return charge(context, x);
    case 'view':
      x.view = record.view;
      x.viewChanges = record.viewChanges;
      return;
    case 'vote':
      x.vote = { view: record.view, value: record.value };
      return;
    case 'commit':
      return commit(context, x, { ...record, certificate: record.envelopes });
  }
}

function charge(context: Context, x: Instance): void {
  const { command, size } = x.request!;
  context.ledger.book(x.tag).shares.chargeRequest(command.client, size, x.fastVote);
}
