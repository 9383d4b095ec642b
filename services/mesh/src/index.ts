export { admitClient, dismissClient, filesToCopy, writeBundles } from './bundles';
export { initMesh, moveBrokers } from './init-mesh';
export type { MeshOptions } from './init-mesh';
export { bundlePath } from './mesh-file';
export {
  brokerKeyPath,
  generateSiteKeys,
  newBrokerKeyPath,
  operatorPath,
  operatorSchema,
  writeSiteKeys,
} from './operator';
