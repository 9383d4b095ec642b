// One line a command. Each file exports `register(program)`, and loads what is heavy in its action.
export { register as init } from './init';
