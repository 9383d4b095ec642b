export { checkExposure } from './access';
export { GATEWAY_DEFAULTS, startGateway, startSwitchableGateway } from './gateway';
export type { Gateway, GatewayOptions, SwitchableGateway } from './gateway';
export { outdated } from './version';
