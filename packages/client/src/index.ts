export * from './files/brokers';
export * from './files/cluster-file';
export * from './files/credential-file';
export * from './files/json-file';
export * from './files/key-file';
export * from './files/network-settings';
export * from './files/text-file';
