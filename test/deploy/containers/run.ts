// `npm run containers`: builds the image, and runs the Compose file and the systemd recipe, under
// podman. It takes some minutes.
//
// It needs root on Debian, npm's cache as `npm ci` left it, and the packages in NEEDS. It downloads
// Debian's `nats-server` package, without installing it. All else runs in network, mount and
// process namespaces of its own, with no route to this machine's network. So it pulls nothing: the
// base images are stand-ins, made of this machine's programs.
import { existsSync, readdirSync, rmSync, rmdirSync } from 'node:fs';
import { join } from 'node:path';
import { findNatsServer, spawnChild } from '@fastbft/nats';
import { messageOf } from '@fastbft/wire';
import { scratchFolder } from '../../support/processes';
import { check, findTool } from '../tools';
import { buildImage, runCompose } from './compose';
import { setUpPodman } from './podman';
import { runSystemd } from './systemd';

const MAX_DURATION_MS = 20 * 60_000;
const CGROUPS = '/sys/fs/cgroup';

/** A program, and the Debian package that has it. */
const NEEDS = {
  podman: 'podman',
  runc: 'runc',
  ip: 'iproute2',
  iptables: 'iptables',
  unshare: 'util-linux',
  'docker-compose': 'docker-compose',
  prometheus: 'prometheus',
  systemctl: 'systemd',
  '/bin/kill': 'procps',
  '/usr/lib/cni/bridge': 'containernetworking-plugins',
  '/usr/lib/cni/dnsname': 'golang-github-containernetworking-plugin-dnsname',
};

const foldersIn = (path: string): string[] =>
  readdirSync(path, { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .map(({ name }) => join(path, name));

/** Podman's control groups, which are the one thing that outlasts the namespaces. */
const podmanCgroups = (): string[] =>
  [CGROUPS, ...foldersIn(CGROUPS)].map((path) => join(path, 'libpod_parent')).filter(existsSync);

/** The kernel refuses to remove a group that has a process in it. */
function removeCgroup(path: string): void {
  foldersIn(path).forEach(removeCgroup);
  rmdirSync(path);
}

async function inside(dir: string): Promise<void> {
  setUpPodman(dir);
  await buildImage(dir);
  await runCompose(dir);
  await runSystemd(dir);
  console.log('All passed.');
}

async function main(): Promise<void> {
  if (process.argv[2] === '--inside') return inside(process.argv[3]!);
  if (process.getuid?.() !== 0) throw new Error('namespaces need root on Linux');
  const missing = Object.entries(NEEDS).flatMap(([tool, name]) => (findTool(tool) ? [] : [name]));
  if (missing.length > 0) throw new Error(`first run: apt-get install ${missing.join(' ')}`);

  // There is no registry to fetch it from inside.
  const env = { ...process.env, NATS_SERVER_BIN: await findNatsServer() };
  const cgroupsBefore = podmanCgroups();
  const dir = scratchFolder();
  try {
    await check('apt-get', ['download', 'nats-server'], { cwd: dir });
    const namespaces = ['--net', '--mount', '--pid', '--mount-proc', '--kill-child'];
    // As process 1 the shell collects orphans, and when it ends the kernel ends all the rest.
    const init = ['sh', '-c', '"$@"; exit $?', 'sh'];
    const self = [process.execPath, ...process.execArgv, __filename, '--inside', dir];
    const child = spawnChild('unshare', [...namespaces, ...init, ...self], {
      env,
      onLine: console.log,
    });
    const stop = (): void => void child.stop('SIGKILL');
    process.on('SIGINT', stop).on('SIGTERM', stop);
    setTimeout(stop, MAX_DURATION_MS).unref();
    process.exitCode = (await child.exited).code ?? 1;
  } finally {
    rmSync(dir, { recursive: true, force: true, maxRetries: 5 });
    for (const path of podmanCgroups()) if (!cgroupsBefore.includes(path)) removeCgroup(path);
  }
}

main().catch((error: unknown) => {
  console.error(`containers: ${messageOf(error)}`);
  process.exit(1);
});
