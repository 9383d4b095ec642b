// The public exports of `fastbft/testing`.
export { checkLinearizable, kvListModel, kvModel, kvTxnModel } from '@fastbft/simulator';
export type { Call, KvCall, KvInput, Model, Specification, Verdict } from '@fastbft/simulator';
export type { KvCommand, KvListInput, KvTxn, KvTxnCall, KvTxnInput } from '@fastbft/simulator';
export { checkMachine, simulate } from '@fastbft/simulator';
export type {
  MachineCheck,
  MachineProblem,
  MachineReport,
  SimulatedCluster,
} from '@fastbft/simulator';
