import type { UpdateOptions } from '@fastbft/mesh';
import { integer, printResult, printable, withExamples, withJson } from '@fastbft/terminal';
import type { ClusterOptions } from '@fastbft/terminal';
import { LIMITS } from '@fastbft/wire';
import type { Command } from 'commander';

async function mesh(options: ClusterOptions & UpdateOptions): Promise<void> {
  const update = await (await import('@fastbft/mesh')).updateMesh(options);
  const { bundles, copy, joiners, spare } = update;
  printResult(
    options,
    update,
    [
      `Updated ${printable(bundles[0]!)} and the other bundles.`,
      ...joiners.map(
        ({ id, publicKey, natsUrl, bundle }) =>
          `Site ${id} joins at ${natsUrl}, with the key ${publicKey}. Copy all of ${printable(bundle)} over its folder from keygen.`,
      ),
      `Copy to each ${joiners.length > 0 ? 'other ' : ''}host, from its bundle, only: ${printable(copy.join(', '))}.`,
      'Then reload the brokers (SIGHUP).',
      ...(options.hosts
        ? ['For the new addresses, restart each site in turn, then the clients.']
        : []),
      ...spare.map(
        (id) =>
          `Site ${id} is no member, and is still admitted. Once its replica has retired, run "fastbft mesh --remove-site ${id}".`,
      ),
    ].join('\n'),
  );
}

const replicaId = integer(0, LIMITS.replicaId);

export function register(program: Command): void {
  const command = program
    .command('mesh')
    .description(
      "write the brokers' configuration again, with renewed certificates and the joiners in change.json",
    )
    .option('--dir <folder>', 'the folder that "init --hosts" wrote', './.fastbft')
    .option('--hosts <list>', 'new addresses for the brokers, as for init')
    .option('--remove-login <client>', 'stop admitting this client to the brokers')
    .option(
      '--remove-site <id>',
      "stop admitting a leaver's broker and logins; may be repeated",
      (id, ids: number[] = []) => [...ids, replicaId(id)],
    );
  withExamples(
    withJson(command),
    'fastbft mesh',
    'fastbft mesh --remove-login alice',
    'fastbft mesh --remove-site 2',
  ).action(mesh);
}
