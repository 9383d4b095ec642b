// The public exports of `fastbft/testing`.
export { checkLinearizable, kvModel } from '@fastbft/simulator';
export type { Call, KvCall, KvInput, Model, Specification, Verdict } from '@fastbft/simulator';
