export { FILLINGS } from './filler';
export { MOB_NAMES } from './mob';
export * from './siege';
export * from './trial';
