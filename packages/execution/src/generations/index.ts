export { Candidacy } from './candidacy';
export type { Readiness } from './candidacy';
export { handoverWrite, storedGeneration } from './chain-records';
export { Herald } from './herald';
export type { GenerationEvent, Standing, SuccessionMail } from './mail';
export { Succession } from './succession';
export type { Tenure } from './succession';
