import { defineMachine, machineIdentityOf } from '@fastbft/machine';
import { authorityFields, toBase64 } from '@fastbft/wire';
import { z } from 'zod';
import { Simulation } from '../simulation';
import { checkMachine } from './check-machine';
import { simulate } from './simulate';

const first = defineMachine({
  name: 'tally',
  version: 1,
  operation: z.object({ key: z.string(), add: z.number() }),
  keys: ({ key }) => ({ writes: [key] }),
  apply({ key, add }, state) {
    state.put(key, (state.get(key) ?? 0) + add);
    return state.get(key);
  },
});
const second = (fields = {}) =>
  defineMachine({
    ...first,
    version: 2,
    value: z.object({ total: z.int() }),
    migrate: (_, value) => (typeof value === 'number' ? { total: value } : value),
    apply({ key, add }, state) {
      state.put(key, { total: (state.get(key)?.total ?? 0) + add });
      return state.get(key).total;
    },
    ...fields,
  });
const add = (amount: number, key = 'a') => ({ key, add: amount });
const OUTDATED = {
  code: 'NOT_RUN',
  reason: 'upgrade',
  message: expect.stringContaining('upgrade'),
};

test('a simulated cluster keeps its values through upgrades, and the clients that it accepts', () => {
  const one = simulate(first);
  one.submit(add(1));
  const two = one.upgrade(second({ accepts: [1] }));
  expect([two.submit(add(2)), one.submit(add(4))]).toEqual([3, 7]);
  const three = two.upgrade(second({ version: 3, accepts: [2] }));
  expect(() => one.submit(add(8))).toThrow(expect.objectContaining(OUTDATED));
  expect([two.submit(add(0)), three.submit(add(0))]).toEqual([7, 7]);
});

test('an upgrade is refused for a value that would not fit, or a version that is not later', () => {
  const one = simulate(first);
  one.submit(add(0.5, 'half'));
  expect(() => one.upgrade(second())).toThrow("under 'half': it does not fit the value schema");
  expect(() => one.upgrade(first)).toThrow('runs version 1 already');
  expect(() => one.upgrade({ ...first, version: 0 })).toThrow('cannot go back');
  expect(one.submit(add(1, 'half'))).toBe(1.5);
});

test('checkMachine tries migrate on what the earlier version stored', () => {
  const kinds = (machine, stored = 1) => {
    const earlier = { machine: first, operations: [add(stored)] };
    const report = checkMachine(machine, { earlier, operations: [add(1), add(1, 'b')], runs: 2 });
    return new Set(report.problems.map(({ kind }) => kind));
  };
  expect(kinds(second())).toEqual(new Set());
  expect(kinds(second(), 0.5)).toContain('migration');
  const stamp = (_, value) => (typeof value === 'number' ? { total: Date.now() } : value);
  expect(kinds(second({ migrate: stamp }))).toContain('nondeterministic');
});

test('a simulated machine is told the issuer', () => {
  const echo = defineMachine({ ...first, apply: (_, __, { issuer }) => issuer });
  const cluster = simulate(echo, { prefixes: ['acme-'] });
  expect(['acme-ann', 'bob'].map((client) => cluster.submit(add(1), { client }))).toEqual([
    'acme-',
    '',
  ]);
});

function ready(sim: Simulation, amendments: object) {
  const proposal = sim.propose(amendments);
  proposal.approve();
  sim.run(1);
  proposal.gather();
  return proposal;
}

test('under a change that does not accept them, exactly the operations that are NOT_RUN did not run', () => {
  const sim = new Simulation({ machine: first });
  const next = second();
  sim.world.versions.set(2, next);
  const proposal = ready(sim, { machine: machineIdentityOf(next) });
  const calls = [];
  for (let step = 0; step < 120; step++) {
    if (step === 10) proposal.submit();
    calls.push(sim.client(`c${step % 3}`).submit(add(1), { machine: first }));
    sim.run(0.1);
  }
  sim.settle();
  const refused = calls.filter(({ status }) => status !== 'ok');
  for (const { error } of refused) expect(error).toMatchObject(OUTDATED);
  expect(refused.length).toBeGreaterThan(0);
  const total = sim.client().submit(add(0), { machine: next });
  sim.settle();
  expect(total.output).toBe(calls.length - refused.length);
  expect(total.output).toBeGreaterThan(9);
});

test('an operation that ran before the change gets its result after it', () => {
  const sim = new Simulation({ machine: first });
  sim.world.versions.set(2, second());
  const proposal = ready(sim, { machine: machineIdentityOf(second()) });
  sim.drop({ type: 'Reply', to: 'alice' });
  const [ran, waiting] = [0, 1].map(() => {
    const call = sim.client().submit(add(1), { machine: first });
    sim.run(1);
    return call;
  });
  proposal.submit();
  sim.runUntil(() => sim.client().generation === 1);
  sim.run(2);
  sim.heal();
  sim.settle();
  expect([ran.output, waiting.error]).toMatchObject([1, OUTDATED]);
});

test('a client is told when its names pass to another authority, and an admin cannot revoke those', () => {
  const sim = new Simulation();
  const put = (name: string) => sim.client(name).submit({ op: 'put', key: name, value: 1 });
  put('acme-ann');
  const acme = { prefix: 'acme-', publicKey: toBase64(sim.world.signerOf('acme').publicKey) };
  ready(sim, authorityFields([{ prefix: '', publicKey: sim.cluster.authority }, acme])).submit();
  sim.settle();
  const admin = sim.client('boss', 'admin');
  const calls = [put('acme-ann'), put('bob'), admin.revoke('acme-ann'), admin.revoke('carol')];
  sim.settle();
  expect(calls.map(({ error, status }) => error?.reason ?? status)).toEqual([
    'credential',
    'ok',
    'forbidden',
    'ok',
  ]);
});
