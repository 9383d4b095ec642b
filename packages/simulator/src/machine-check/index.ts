export * from './check-machine';
export * from './simulate';
