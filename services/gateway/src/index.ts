export { checkExposure } from './access';
export { GATEWAY_DEFAULTS, startGateway } from './gateway';
export type { Gateway, GatewayOptions } from './gateway';
export { outdated } from './version';
