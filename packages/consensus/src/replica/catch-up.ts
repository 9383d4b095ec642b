import { ALL_REPLICAS, IDS_PER_PAGE, closeId, replicaParty, tagOf } from '@fastbft/wire';
import type { Body, Id, ReplicaId, Verified } from '@fastbft/wire';
import type { Instance } from '../ledger/instance';
import type { Context } from './context';
import { MAX_TAG_TICKS, SILENT_AFTER_TICKS } from './peers';
import type { Peer } from './peers';

// NATS delivers at most once, so whatever a replica lacks, it pulls (R12).

const SERVED_BYTES_PER_TICK = 8 * 1024 * 1024;
/** A peer that stays behind is fetching state, and needs its link for that: help it less often. */
const HELP_EVERY = 4;
/** A replica that lost its votes is mute for three tags past the newest stable checkpoint. */
const MAX_MUTED_AHEAD = 4;

/** Seldom, since a heartbeat that repeats the last need not be verified. */
const CLOCKS_COMPARED_EVERY_MS = 10_000;

export function sendHeartbeat(context: Context): void {
  const { ledger, mutedThrough, feed } = context;
  const body = { open: ledger.open, stable: ledger.stable, mutedThrough, progress: feed.news() };
  const time = context.timeEvery(CLOCKS_COMPARED_EVERY_MS);
  context.out.send({ type: 'Heartbeat', to: ALL_REPLICAS, body: { ...body, ...time } });
}

export function onHeartbeat(context: Context, peer: Peer, body: Body<'Heartbeat'>): void {
  const { ledger, tick } = context;
  const { open, stable, mutedThrough } = body;
  if (body.progress.boot !== peer.boot) peer.resumedAtTick = -Infinity;
  else if (tick - peer.heardAtTick > SILENT_AFTER_TICKS) peer.resumedAtTick = tick;
  peer.heardAtTick = tick;
  peer.open = open;
  if (body.time !== undefined) peer.clockAheadMs = body.time - context.wallMs;
  peer.mutedThrough = mutedThrough;
  peer.laggedFor = open < ledger.open || stable < ledger.stable ? peer.laggedFor + 1 : 0;
  const isHelpDue = peer.laggedFor < HELP_EVERY || peer.laggedFor % HELP_EVERY === 0;
  if (peer.laggedFor > 0 && isHelpDue && peer.helpedAtTick < tick) {
    peer.helpedAtTick = tick;
    context.out.tell('epoch', { type: 'lagging', peer: peer.id, open, stable });
  }
  if (mutedThrough >= ledger.open && mutedThrough <= ledger.stable + MAX_MUTED_AHEAD) {
    const isOld = tick - context.openedAtTick >= MAX_TAG_TICKS;
    if (isOld || peer.mayCutShort(ledger.open, tick)) context.wantTurn(ledger.open);
  }
  if (!readProgress(context, peer, body.progress)) sendSync(context, peer);
}

/** A full page may have another behind it, which need not wait for the next heartbeat. */
export function onProgress(context: Context, peer: Peer, page: Body<'Progress'>): void {
  const { cursor } = peer;
  readProgress(context, peer, page);
  if (peer.cursor > cursor && peer.cursor === page.from + IDS_PER_PAGE) sendSync(context, peer);
}

function sendSync({ out }: Context, peer: Peer): void {
  out.send({ type: 'Sync', to: replicaParty(peer.id), body: { from: peer.cursor } });
}

/** Reads a page of the peer's commit order. Returns false if one before it was missed. */
function readProgress(context: Context, peer: Peer, page: Body<'Progress'>): boolean {
  if (page.boot !== peer.boot) {
    peer.boot = page.boot;
    peer.cursor = 0;
  }
  peer.cursor = Math.max(peer.cursor, page.first);
  if (page.from > peer.cursor) return false;

  const { ledger } = context;
  const limit = 4 * (context.cluster.maxMembers + 1);
  for (const id of page.ids.slice(peer.cursor - page.from)) {
    // When there is no room the cursor stays, and a later `Sync` reads on from it.
    if (peer.missing.size >= limit || peer.cursor === 0xffffffff) break;
    if (!ledger.isDecided(id) && !peer.missing.has(id)) peer.missing.set(id, context.tick);
    peer.cursor++;
  }
  return true;
}

/** Asks for what peers committed a tick ago or more. Each id is asked of one, and they take turns. */
export function pullMissing(context: Context): void {
  const { ledger, tick } = context;
  const peers = context.peers.all;
  const silent = context.peers.silent(tick);
  const asked = new Set<Id>();
  for (let turn = 0; turn < peers.length; turn++) {
    const peer = peers[(turn + tick) % peers.length]!;
    const ids: Id[] = [];
    for (const [id, heardAtTick] of peer.missing) {
      if (ledger.isDecided(id)) peer.missing.delete(id);
      else if (ids.length === IDS_PER_PAGE || silent.includes(peer)) continue;
      else if (heardAtTick < tick && tagOf(id) <= ledger.open && !asked.has(id)) ids.push(id);
    }
    for (const id of ids) asked.add(id);
    fetchFrom(context, peer.id, ids, ids);
  }
}

/** P12: a peer has finished a tag, and the next will open without this replica unless it does too. */
export function pullMembers(context: Context, peer: Peer): void {
  const { ledger } = context;
  if (!ledger.isLive(peer.finished)) return;
  const { members, close } = ledger.book(peer.finished);
  const ids = [...(members ?? [close.id])].filter((id) => !ledger.isDecided(id));
  const rotated = rotatedFor(context, peer.id, ids);
  fetchFrom(context, peer.id, rotated, rotated);
}

/** A peer serves only so much, so when several are asked for the same, each starts elsewhere. */
function rotatedFor({ cluster }: Context, peer: ReplicaId, ids: readonly Id[]): Id[] {
  const from = Math.floor((ids.length * cluster.replicaIds.indexOf(peer)) / cluster.n);
  return [...ids.slice(from), ...ids.slice(0, from)];
}

/** Asks the senders of held messages for what those name. */
export function fetchForHeld(context: Context, nowMs: number): void {
  const { deltaMs } = context.cluster;
  const wanted = new Map<ReplicaId, { requests: Set<Id>; certificates: Set<Id> }>();
  for (const entry of context.held.all) {
    const { message, objection } = entry;
    if (nowMs - entry.heldAtMs > 32 * deltaMs) context.held.remove(entry);
    if (nowMs < entry.fetchAtMs || !context.peers.get(message.replica)) continue;
    entry.fetchAtMs = nowMs + 2 * deltaMs;
    const wants = wanted.get(message.replica) ?? { requests: new Set(), certificates: new Set() };
    wanted.set(message.replica, wants);
    for (const id of objection.requests) wants.requests.add(id);
    for (const id of objection.certificates) wants.certificates.add(id);
  }
  for (const [peer, { requests, certificates }] of wanted) {
    fetchFrom(context, peer, rotatedFor(context, peer, [...requests]), [...certificates]);
  }
}

function fetchFrom(context: Context, peer: ReplicaId, requests: Id[], certificates: Id[]): void {
  const { ledger } = context;
  const body = {
    requests: requests.filter((id) => !ledger.get(id)).slice(0, IDS_PER_PAGE),
    certificates: certificates.filter((id) => !ledger.isDecided(id)).slice(0, IDS_PER_PAGE),
  };
  if (body.requests.length + body.certificates.length === 0) return;
  context.out.send({ type: 'Fetch', to: replicaParty(peer), body });
}

export function onFetch(context: Context, peer: Peer, { body }: Verified<'Fetch'>): void {
  for (const id of body.requests) {
    const request = context.ledger.get(id)?.request?.envelope;
    if (!request || !hasAllowance(peer, request.length)) continue;
    const to = replicaParty(peer.id);
    context.out.send({ type: 'Forward', to, instance: id, body: { request } });
  }
  for (const id of body.certificates) {
    const x = context.ledger.get(id);
    if (x?.request && !x.outcome) (x.askers ??= new Set()).add(peer.id);
    else sendCertificate(context, peer, id);
  }
}

/**
 * P12: a faulty replica can complete a certificate for some alone, and the view that the rest are in
 * then lacks their help. So a coordinator asks for one, and passes on what it gets.
 */
export function askForCertificate({ out }: Context, { id }: Instance): void {
  out.send({ type: 'Fetch', to: ALL_REPLICAS, body: { requests: [], certificates: [id] } });
}

/** Those who wait for this replica in a view of `x`, or have asked it for the outcome. */
export const waitersOf = ({ askers, round }: Instance): ReplicaId[] => [
  ...(askers ?? []),
  ...((round?.statuses.keys() ?? []) as Iterable<ReplicaId>),
];

/** Sends the certificate for this id, if there is one. That of a void id is its tag's close. */
export function sendCertificate(context: Context, peer: Peer, id: Id): void {
  const { ledger } = context;
  let x = ledger.get(id);
  if (!x?.outcome?.certificate.length && ledger.isVoid(id)) x = ledger.get(closeId(tagOf(id)));
  const votes = [...(x?.outcome?.certificate ?? [])];
  if (!x || !votes[0] || peer.served.certificates.has(x.id)) return;
  if (!hasAllowance(peer, votes.length * votes[0].length)) return;
  peer.served.certificates.add(x.id);
  context.out.send({ type: 'Commit', to: replicaParty(peer.id), instance: x.id, body: { votes } });
}

export function onSync(context: Context, peer: Peer, from: number): void {
  const body = context.feed.page(from);
  if (!hasAllowance(peer, 64 * (body.ids.length + 8))) return;
  context.out.send({ type: 'Progress', to: replicaParty(peer.id), body });
}

function hasAllowance(peer: Peer, bytes: number): boolean {
  if (peer.served.bytes >= SERVED_BYTES_PER_TICK) return false;
  peer.served.bytes += bytes;
  return true;
}
