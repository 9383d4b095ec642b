import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pino } from 'pino';
import { LocalMachines } from './machines';

const source = (answer) => `
import { defineMachine, z } from 'fastbft';
export default defineMachine({
  name: 'm', version: 2, operation: z.null(), keys: () => ({ reads: [] }), apply: () => '${answer}',
});`;

test('a proposed machine that is mended before it is applied is the one that runs', async () => {
  const dir = mkdtempSync(join(tmpdir(), 'machines-'));
  const machines = new LocalMachines('r0', undefined, pino({ enabled: false }));
  const identity = { machine: { name: 'm', version: 2 } };
  const running = { machine: { name: 'm', version: 1 } };
  const folder = { dir, file: running, cluster: running };
  try {
    for (const answer of ['faulty', 'mended']) {
      writeFileSync(join(dir, `${answer}.ts`), source(answer));
      const change = { machineFile: `${answer}.ts` };
      expect(await machines.prepare(identity, folder, change)).toBeUndefined();
    }
    expect(machines.machineFor(identity).apply(null, {}, {})).toBe('mended');
  } finally {
    await machines.close();
    rmSync(dir, { recursive: true });
  }
});
