export { connect, openClient } from './connect';
export type { Client, ConnectOptions } from './connect';
export { openLink } from './link';
export type { Link, LinkOptions } from './link';
export { verifyReceipt } from './verify-receipt';
