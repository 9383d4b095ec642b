export * from './bytes';
export { decode, decodeTrusted, encode, encodeBrief } from './encoding/cbor';
export * from './messages/checkpoint';
export * from './cluster';
export * from './signatures/authorities';
export * from './signatures/credential';
export * from './messages/envelope';
export * from './errors';
export * from './messages/evidence';
export * from './ids';
export * from './limits';
export * from './machine-identity';
export * from './messages/messages';
export * from './messages/parse-envelope';
export * from './messages/read';
export * from './recent';
export * from './messages/request';
export * from './signatures/seal';
export * from './signatures/signatures';
export * from './messages/subjects';
export * from './signatures/verifier';
export * from './signatures/ed25519';
export * from './encoding/values';
export {
  KEYS_PER_COMPARISON,
  PARTS_PER_REQUEST,
  partNameSchema,
} from './messages/transfer-messages';
export * from './encoding/document';
export * from './encoding/repeated-name';
export * from './idempotency-span';
export * from './misspelling';
export * from './generations/change';
export * from './generations/handover';
export * from './generations/succession';
export * from './encoding/sums';
export * from './key-order';
export * from './messages/footprint';
