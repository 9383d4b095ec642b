import { AGREEMENT_MUTANTS } from './agreement';
import { EPOCH_MUTANTS } from './epochs';
import { FAIRNESS_MUTANTS } from './fairness';
import { SERVICE_MUTANTS } from './service';

export const MUTANTS = [
  ...AGREEMENT_MUTANTS,
  ...EPOCH_MUTANTS,
  ...SERVICE_MUTANTS,
  ...FAIRNESS_MUTANTS,
];
