import { AGREEMENT_MUTANTS } from './agreement';
import { EPOCH_MUTANTS } from './epochs';
import { FAIRNESS_MUTANTS } from './fairness';
import { GENERATION_MUTANTS } from './generations';
import { MACHINE_MUTANTS } from './machines';
import { READ_MUTANTS } from './reads';
import { SERVICE_MUTANTS } from './service';

export const MUTANTS = [
  ...AGREEMENT_MUTANTS,
  ...EPOCH_MUTANTS,
  ...GENERATION_MUTANTS,
  ...MACHINE_MUTANTS,
  ...READ_MUTANTS,
  ...SERVICE_MUTANTS,
  ...FAIRNESS_MUTANTS,
];
