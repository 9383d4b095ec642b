import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { check } from '../tools';

export const podman = (...args: string[]): Promise<string> =>
  check('podman', args, { timeoutMs: 15 * 60_000 });

/** Gives podman settings and state of its own, in `dir`. Call it only inside new namespaces. */
export function setUpPodman(dir: string): void {
  const links = execFileSync('ip', ['link', 'show', 'up'], { encoding: 'utf8' });
  if (links !== '') throw new Error('this is not a new network namespace');
  execFileSync('ip', ['link', 'set', 'lo', 'up']);
  // Podman and its network plugins keep state in these, whatever the settings say.
  for (const path of ['/run', '/var/lib', '/dev/shm']) {
    execFileSync('mount', ['-t', 'tmpfs', 'tmpfs', path]);
  }
  const write = (name: string, text: string): string => {
    writeFileSync(join(dir, name), text);
    return join(dir, name);
  };
  // With no name server to pass it to, an unknown name fails at once.
  if (existsSync('/etc/resolv.conf')) {
    execFileSync('mount', ['--bind', write('resolv.conf', ''), '/etc/resolv.conf']);
  }
  mkdirSync(join(dir, 'tmp'), { recursive: true });
  Object.assign(process.env, {
    TMPDIR: join(dir, 'tmp'),
    CONTAINERS_STORAGE_CONF: write(
      'storage.conf',
      `[storage]
driver = "overlay"
graphroot = "${dir}/storage"
runroot = "/run/containers/storage"
`,
    ),
    // Podman's own limits are higher than a virtual machine may allow, and systemd may be absent.
    CONTAINERS_CONF: write(
      'containers.conf',
      `[containers]
default_ulimits = ["nofile=4096:4096", "nproc=4096:4096"]
log_driver = "k8s-file"
http_proxy = false
[engine]
runtime = "runc"
cgroup_manager = "cgroupfs"
events_logger = "file"
[network]
network_backend = "cni"
network_config_dir = "${dir}/networks"
`,
    ),
  });
}
