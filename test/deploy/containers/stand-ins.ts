// Base images made of this machine's programs, laid out as the published ones are.
import { cpSync, mkdirSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { chownSync, existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { findNatsServer } from '@fastbft/nats';
import { run } from '../../support/processes';
import { check, findTool } from '../tools';
import { podman } from './podman';

const NOBODY = 65534;

/** Copies a program to `path` under `root`, with the libraries that it loads. */
async function addProgram(root: string, source: string, path: string): Promise<void> {
  cpSync(realpathSync(source), join(root, path));
  // It fails on a static program, which needs none.
  const { stdout } = await run('ldd', [source]);
  for (const library of stdout.match(/\/\S+/g) ?? []) {
    cpSync(realpathSync(library), join(root, library));
  }
}

async function standIn(
  dir: string,
  name: string,
  settings: readonly string[],
  fill: (root: string) => Promise<void>,
): Promise<string> {
  const root = join(dir, name);
  const image = `localhost/stand-in-${name}`;
  for (const folder of ['etc', 'root', 'tmp']) mkdirSync(join(root, folder), { recursive: true });
  writeFileSync(join(root, 'etc/passwd'), 'root:x:0:0::/root:\nnode:x:1000:1000::/home/node:\n');
  await fill(root);
  await check('tar', ['-cf', `${root}.tar`, '-C', root, '.']);
  const changes = ['ENV PATH=/usr/local/bin:/usr/bin:/bin', ...settings];
  await podman('import', ...changes.map((change) => `--change=${change}`), `${root}.tar`, image);
  for (const path of [root, `${root}.tar`]) rmSync(path, { recursive: true });
  return image;
}

export const nodeStandIn = (dir: string): Promise<string> =>
  standIn(dir, 'node', [], async (root) => {
    await addProgram(root, process.execPath, '/usr/local/bin/node');
    await addProgram(root, '/bin/sh', '/bin/sh');
    for (const name of ['env', 'install', 'ln', 'rm']) {
      await addProgram(root, findTool(name)!, `/usr/bin/${name}`);
    }
    const npm = dirname(dirname(realpathSync(findTool('npm')!)));
    cpSync(npm, join(root, 'usr/local/lib/node_modules/npm'), { recursive: true });
    symlinkSync('../lib/node_modules/npm/bin/npm-cli.js', join(root, 'usr/local/bin/npm'));
    // The cache that the build is lent is keyed by the registry's address.
    const registry = (await check('npm', ['config', 'get', 'registry'])).trim();
    writeFileSync(join(root, 'root/.npmrc'), `registry=${registry}\noffline=true\naudit=false\n`);
  });

export const natsStandIn = (dir: string): Promise<string> =>
  standIn(dir, 'nats', [], async (root) =>
    addProgram(root, await findNatsServer(), '/usr/local/bin/nats-server'),
  );

const SYSTEM_PROGRAMS = [
  '/lib/systemd/systemd',
  '/lib/systemd/systemd-journald',
  '/bin/systemctl',
  '/bin/journalctl',
  '/bin/kill',
  '/usr/sbin/useradd',
  '/usr/bin/chown',
  '/usr/bin/cp',
];

/** A host with fastbft and Debian's `nats-server` package, where systemd starts only its journal. */
export async function hostStandIn(dir: string, natsPackage: string): Promise<string> {
  const root = join(dir, 'host');
  const units = '/lib/systemd/system';
  mkdirSync(join(root, 'etc/systemd/system'), { recursive: true });
  await check('dpkg-deb', ['--extract', natsPackage, root]);
  // Newer versions of systemd start each service through one more program.
  const executor = ['/lib/systemd/systemd-executor'].filter(existsSync);
  for (const path of [...SYSTEM_PROGRAMS, ...executor]) await addProgram(root, path, path);
  for (const name of readdirSync(units)) {
    if (!/\.target$|^systemd-journald\.(service|socket)$/.test(name)) continue;
    cpSync(realpathSync(join(units, name)), join(root, units, name));
  }
  mkdirSync(join(root, units, 'sysinit.target.wants'));
  symlinkSync(
    '../systemd-journald.service',
    join(root, units, 'sysinit.target.wants/systemd-journald.service'),
  );
  writeFileSync(join(root, 'etc/group'), 'root:x:0:\n');
  writeFileSync(join(root, 'etc/login.defs'), 'USERGROUPS_ENAB yes\n');
  const file = join(dir, 'host.Dockerfile');
  writeFileSync(file, 'FROM fastbft\nUSER 0\nENV PATH=/usr/sbin:$PATH\nCOPY . /\n');
  const image = 'localhost/stand-in-host';
  await podman('build', `--file=${file}`, '--pull=never', '--layers=false', `--tag=${image}`, root);
  return image;
}

export function prometheusStandIn(dir: string): Promise<string> {
  const flags = ['--config.file=/etc/prometheus/prometheus.yml', '--storage.tsdb.path=/prometheus'];
  const settings = [`USER ${NOBODY}`, `CMD ${JSON.stringify(['/bin/prometheus', ...flags])}`];
  return standIn(dir, 'prometheus', settings, async (root) => {
    await addProgram(root, findTool('prometheus')!, '/bin/prometheus');
    mkdirSync(join(root, 'prometheus'));
    chownSync(join(root, 'prometheus'), NOBODY, NOBODY);
  });
}
