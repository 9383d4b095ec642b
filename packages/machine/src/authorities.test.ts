import { World, commandWith } from './commands.fixture';
import { kv } from './kv';
import { prepareRevocation } from './prepare';
import { revocationKey } from './system-keys';
import { trespasses } from './trespass';

const authorities = ['', 'acme-', 'acme-eu-', 'bolt-'].map((prefix) => ({ prefix, publicKey: '' }));
const NAMES = ['ann', 'acme-ann', 'acme-eu-ann', 'bolt-ann'];

test.each(NAMES)("the admin beside %s revokes no other authority's client", (own) => {
  const sender = { client: own.replace('ann', 'boss'), role: 'admin' } as const;
  for (const name of NAMES) {
    const world = new World(kv, 2, authorities);
    const command = commandWith([prepareRevocation(name)], sender);
    const isOwn = name === own;
    expect(world.execute(command)).toMatchObject([isOwn ? { ok: true } : { code: 'forbidden' }]);
    expect(world.state.has(revocationKey(name))).toBe(isOwn);
    expect(trespasses(command, world.rules)).toBe(!isOwn);
  }
});

test('the context has an issuer only where there is a list of authorities', () => {
  const echo = { ...kv, apply: (_, __, context) => Object.entries(context).flat().join() };
  const contextOf = (world: World, client: string) =>
    world.submit({ op: 'get', key: 'a' }, { client });
  expect(contextOf(new World(echo), 'acme-ann')).toBe('client,acme-ann,role,client');
  expect(contextOf(new World(echo, 2, authorities), 'acme-ann')).toMatch(/,issuer,acme-$/);
  expect(contextOf(new World(echo, 2, authorities), 'ann')).toMatch(/,issuer,$/);
});
