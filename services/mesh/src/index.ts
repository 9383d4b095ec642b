export { admitClient, dismissClient } from './bundles';
export { initMesh } from './init-mesh';
export type { MeshOptions } from './init-mesh';
export { joinersOf } from './joiners';
export { bundlePath } from './mesh-file';
export {
  brokerKeyPath,
  generateSiteKeys,
  newBrokerKeyPath,
  operatorPath,
  operatorSchema,
  writeSiteKeys,
} from './operator';
export { updateMesh } from './update-mesh';
export type { MeshUpdate, UpdateOptions } from './update-mesh';
