export { playLowerBound } from './executions';
export { tellLowerBound } from './story';
