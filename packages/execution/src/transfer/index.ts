export { Download } from './download';
export type { TransferActorMail, TransferEvent } from './mail';
export { stagedMark } from './staging';
export { TRANSFER_ROUTES, TransferActor } from './transfer-actor';
export { Sightings } from './follower';
