import { kv } from '@fastbft/machine';
import { ClientMachine } from './client-machine';

const SECOND = { name: 'kv', version: 2, accepts: [1] };

function clientOfVersionOne() {
  const world = { nowMs: 0, loads: 0, inFile: kv as object | undefined };
  async function load() {
    world.loads++;
    return world.inFile ?? Promise.reject(new Error('no such file'));
  }
  const machine = new ClientMachine(kv, load, () => world.nowMs);
  async function versionAfter(wanted: object) {
    machine.follow(wanted);
    await new Promise(setImmediate);
    return machine.current.version;
  }
  return { world, versionAfter };
}

test("it takes up the cluster's version once its file has that, and looks less and less often", async () => {
  const { world, versionAfter } = clientOfVersionOne();
  for (const inFile of [kv, undefined, { ...kv, version: 3 }]) {
    world.inFile = inFile;
    for (let second = 0; second < 20; second++, world.nowMs += 1000) {
      expect(await versionAfter(SECOND)).toBe(1);
    }
  }
  expect(world.loads).toBe(6);
  world.inFile = { ...kv, ...SECOND };
  world.nowMs += 60_000;
  expect(await versionAfter(SECOND)).toBe(2);
});

test("it never takes up a version that does not accept its callers' operations", async () => {
  const { world, versionAfter } = clientOfVersionOne();
  world.inFile = { ...kv, version: 2 };
  expect(await versionAfter({ name: 'kv', version: 2 })).toBe(1);
  expect(world.loads).toBe(0);
});
