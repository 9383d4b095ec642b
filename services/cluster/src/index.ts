export {
  DEFAULT_NAME,
  fewestReplicas,
  initCluster,
  initFromMembers,
  initReplica,
  refuseToOverwrite,
} from './init';
export type { InitOptions, ShapeOptions } from './init';
export { LocalCluster } from './local-cluster';
export type { LocalClusterOptions } from './local-cluster';
