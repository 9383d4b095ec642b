// One line a command. Each file exports `register(program)`, and loads what is heavy in its action.
export { register as init } from './init';
export { register as kv } from './kv';
export { register as submit } from './submit';
export { register as client } from './client';
export { register as verify } from './verify';
export { register as gateway } from './gateway';
export { register as bench } from './bench';
export { register as monitor } from './monitor';
export { register as watch } from './watch';
export { register as inspect } from './inspect';
export { register as keygen } from './keygen';
export { register as mesh } from './mesh';
export { register as format } from './format';
export { register as sim } from './sim';
export { register as replica } from './replica';
export { register as status } from './status';
export { register as demo } from './demo';
