export { apply, changeStatus } from './apply';
export type { ApplyOptions, ChangeOptions } from './apply';
export { approve } from './approve';
export { describeChange } from './describe';
export { propose } from './propose';
export type { ProposeOptions } from './propose';
export { explain } from './survey';
export type { Stance } from './survey';
