export * from './login';
export * from './service';
