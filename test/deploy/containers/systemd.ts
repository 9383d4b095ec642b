import assert from 'node:assert/strict';
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { IDS, Sites, fastbft, loopbackHosts } from '../../mesh/sites';
import { ROOT, until } from '../../support/processes';
import { DEPLOY, systemdRecipe } from '../tools';
import { WAIT_MS, ask, expectResult } from './http';
import { podman } from './podman';
import { hostStandIn } from './stand-ins';

/** The site that the manual's recipe sets up. */
const SITE = 3;
const UNITS = `fastbft-broker fastbft-replica@${SITE} fastbft-worker@${SITE} fastbft-gateway`;

const onHost = (script: string): Promise<string> =>
  podman('exec', '--workdir=/root', 'host', '/bin/sh', '-ec', script);

const hasBooted = (): Promise<boolean> =>
  onHost('systemctl is-active multi-user.target').then(
    () => true,
    () => false,
  );

async function expectSiteWorks(total: number): Promise<void> {
  await until(async () => {
    const metrics = (await (await ask(9464, '/metrics'))?.text()) ?? '';
    return ['ready', 'on_first_broker'].every((name) =>
      new RegExp(`^fastbft_${name}\\{.*\\} 1$`, 'm').test(metrics),
    );
  }, WAIT_MS);
  await expectResult({ op: 'restock', item: 'nail', quantity: 5 }, total);
  // Only its worker can have run the operation.
  await until(async () => {
    const metrics = (await (await ask(9464, '/metrics'))?.text()) ?? '';
    return /^fastbft_operations_total\{.*\} [1-9]/m.test(metrics);
  }, WAIT_MS);
  for (const unit of UNITS.split(' ')) await onHost(`systemctl is-active ${unit}`);
}

/** Boots a host where Debian's own broker runs, with the files that the recipe starts from. */
async function prepareHost(dir: string, cluster: string): Promise<void> {
  const natsPackage = readdirSync(dir).find((name) => name.endsWith('.deb'))!;
  await podman(
    'run',
    '--detach',
    '--name=host',
    '--systemd=always',
    // The network is this script's own namespace, and the units' sandboxes need to mount.
    '--network=host',
    '--cap-add=SYS_ADMIN',
    `--volume=${join(cluster, 'hosts', `${SITE}`)}:/var/lib/fastbft`,
    `--volume=${join(cluster, 'clients/gateway.json')}:/root/gateway.json:ro`,
    `--volume=${join(DEPLOY, 'systemd')}:/root/deploy/systemd:ro`,
    `--volume=${join(dir, 'options')}:/etc/fastbft:ro`,
    '--entrypoint=/lib/systemd/systemd',
    await hostStandIn(dir, join(dir, natsPackage)),
    '--unit=multi-user.target',
  );
  await until(hasBooted);
  // What the package's own script does.
  await onHost('useradd --system nats; systemctl enable --now nats-server');
  await until(
    async () => /Server is ready/.test(await onHost('journalctl -u nats-server')),
    WAIT_MS,
  );
}

/** Follows the manual's recipe under a real systemd, for one site. The other five are processes. */
export async function runSystemd(dir: string): Promise<void> {
  const cluster = join(dir, 'cluster');
  const bundle = (id: number): string => join(cluster, 'hosts', `${id}`);
  const hosts = (await loopbackHosts()).split(',').with(SITE, '127.0.0.1').join(',');
  const machine = join(ROOT, 'examples/stock.ts');
  await fastbft('init', '--dir', cluster, '--machine', machine, '--hosts', hosts);
  await fastbft('client', 'add', 'gateway', '--dir', cluster);
  await fastbft('worker-key', '--dir', bundle(SITE), '--id', `${SITE}`);
  mkdirSync(join(dir, 'options'), { recursive: true });
  writeFileSync(join(dir, 'options/replica.env'), 'FASTBFT_WORKERS=1\n');

  const sites = new Sites({ bundle });
  const others = IDS.filter((id) => id !== SITE);
  try {
    console.log("Booting systemd, with Debian's own broker on the site's port.");
    await prepareHost(dir, cluster);
    await Promise.all(others.map((id) => sites.startBroker(id)));
    await Promise.all(others.map((id) => sites.startReplica(id)));

    console.log("Running the manual's recipe, and a worker.");
    await onHost(`${systemdRecipe()}systemctl enable --now fastbft-worker@${SITE}`);
    await expectSiteWorks(5);
    await onHost('systemctl reload fastbft-broker');
    await assert.rejects(onHost('systemctl restart nats-server'), /masked/);

    console.log('Booting again: the site must come back by itself.');
    await podman('restart', '--time=90', 'host');
    await expectSiteWorks(10);
  } catch (error) {
    console.log(await onHost('journalctl --lines=60').catch(String));
    throw error;
  } finally {
    await sites.stop();
    await podman('rm', '--force', '--ignore', '--time=0', 'host');
  }
}
