export { finishNotes, finishResults, surviveOutputErrors } from './leaving';
export { LOG_LEVELS, createLogger } from './logger';
export type { LogLevel } from './logger';
export {
  CommandWithVariables,
  decimal,
  integer,
  port,
  protocolOption,
  withBrokerLogin,
  withCluster,
  withExamples,
  withJson,
  withLogLevel,
} from './options';
export type { ClusterOptions, JsonOptions, LogOptions } from './options';
export { printLine, printNote, printResult, printable, table } from './output';
export { untilStopped } from './signals';
export { standardError } from './standard-error';
export { standardOutput } from './standard-output';
