import { z } from 'zod';
import { asBuffer } from '../bytes';
import { conform } from '../encoding/cbor';
import { CborReader } from '../encoding/cbor-reader';
import type { Cluster } from '../cluster';
import { WIRE_VERSION } from './envelope';
import type { DropReason, Received } from './envelope';
import { clientOf, idSchema, partySchema, replicaOf, viewSchema } from '../ids';
import type { Party, ReplicaId } from '../ids';
import { LIMITS } from '../limits';
import { MAX_PATH_BYTES, NODE_BYTES } from '../signatures/merkle-batch';
import {
  RECOVERY_TYPES,
  isClientType,
  isGuestType,
  isInstanceType,
  isMessageType,
} from './messages';
import type { MessageType } from './messages';
import { Recent } from '../recent';
import { SIGNATURE_BYTES } from '../signatures/signatures';
import { ARRAY, BYTES, TEXT, UNSIGNED } from '../encoding/value-format';

const MAX_ROUTE_BYTES = 256;
const ROUTE_ITEMS = 4;

const routeSchema = z.tuple([
  z.string(),
  z.custom<MessageType>(isMessageType),
  partySchema,
  partySchema,
]);
const placeSchema = z.tuple([idSchema.nullable(), viewSchema]);

/** The part of a header that is the same from one message to the next, and what it implies. */
interface Route {
  readonly clusterId: string;
  readonly type: MessageType;
  readonly from: Party;
  readonly to: Party;
  readonly replica: ReplicaId | undefined;
  readonly hasInstance: boolean;
  readonly hasView: boolean;
}

/** By their bytes, so each is decoded and checked once. */
const routes = new Recent<string, Route>(4096);

function decodeRoute(bytes: Buffer): Route | undefined {
  const reader = new CborReader(bytes);
  const items = Array.from({ length: ROUTE_ITEMS }, () => reader.item());
  const fields = conform(items, routeSchema);
  if (!fields) return undefined;
  const [clusterId, type, from, to] = fields;
  const replica = replicaOf(from);
  if ((isClientType(type) ? clientOf(from) : replica) === undefined) return undefined;
  const hasView = RECOVERY_TYPES.has(type);
  return { clusterId, type, from, to, replica, hasInstance: isInstanceType(type), hasView };
}

function readRoute(reader: CborReader, bytes: Buffer): Route | undefined {
  const start = reader.at;
  for (let item = 0; item < ROUTE_ITEMS; item++) {
    if (reader.skip(TEXT) === undefined) return undefined;
  }
  if (reader.at - start > MAX_ROUTE_BYTES) return undefined;
  const key = bytes.toString('latin1', start, reader.at);
  const known = routes.get(key);
  if (known) return known;
  const route = decodeRoute(bytes.subarray(start, reader.at));
  if (route) routes.set(key, route);
  return route;
}

/** Every version starts with an array whose first item is a small integer. */
const isNewerVersion = (bytes: Uint8Array): boolean =>
  bytes.length > 1 && bytes[0]! >> 5 === ARRAY && bytes[1]! > WIRE_VERSION && bytes[1]! < 24;

const opensWithVersion = (reader: CborReader, items: number): boolean =>
  reader.head(ARRAY) === items && reader.head(UNSIGNED) === WIRE_VERSION;

/** Checks all that needs no key. It never throws. */
export function parseEnvelope(given: Uint8Array, cluster: Cluster): Received | DropReason {
  if (given.length > cluster.maxEnvelopeBytes) return 'oversized';
  const bytes = asBuffer(given);
  const reader = new CborReader(bytes);
  if (!opensWithVersion(reader, 4)) return isNewerVersion(bytes) ? 'newer-version' : 'malformed';

  const contentBytes = reader.head(BYTES);
  const contentAt = reader.at;
  const route = contentBytes && opensWithVersion(reader, 8) && readRoute(reader, bytes);
  const place = route && conform([reader.item(), reader.item()], placeSchema);
  if (!place) return 'malformed';
  const bodyAt = reader.skip(BYTES);
  const contentEnd = reader.at;
  if (bodyAt === undefined || contentEnd !== contentAt + contentBytes) return 'malformed';

  const pathAt = reader.skip(BYTES);
  if (pathAt === undefined) return 'malformed';
  const pathBytes = reader.at - pathAt;
  if (pathBytes % NODE_BYTES !== 0 || pathBytes > MAX_PATH_BYTES) return 'malformed';
  const endsWithSignature =
    reader.head(BYTES) === SIGNATURE_BYTES && reader.at + SIGNATURE_BYTES === bytes.length;
  if (!endsWithSignature) return 'malformed';

  const { type, from, to, replica } = route;
  const instance = place[0];
  const view = place[1];
  if (route.clusterId !== cluster.id) return 'wrong-cluster';
  if (route.hasInstance !== (instance !== null) || route.hasView !== view > 0) return 'malformed';
  if (replica !== undefined && !cluster.replicaKeys[replica] && !isGuestType(type))
    return 'malformed';
  if (replica === undefined && bytes.length > LIMITS.clientEnvelopeBytes) return 'oversized';
  return {
    type,
    from,
    to,
    instance,
    view,
    replica,
    bytes,
    content: bytes.subarray(contentAt, contentEnd),
    encodedBody: bytes.subarray(bodyAt, contentEnd),
    pathAt,
    pathBytes,
    opened: undefined,
  };
}
