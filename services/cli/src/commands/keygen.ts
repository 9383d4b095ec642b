import { integer, printResult, printable, withExamples, withJson } from '@fastbft/terminal';
import type { ClusterOptions } from '@fastbft/terminal';
import { LIMITS } from '@fastbft/wire';
import type { Command } from 'commander';

async function keygen(options: ClusterOptions & { readonly id: number }): Promise<void> {
  const { brokerKeyPath, generateSiteKeys, newBrokerKeyPath, operatorPath, writeSiteKeys } =
    await import('@fastbft/mesh');
  const brokerKey = newBrokerKeyPath(options.dir, options.id);
  const keys = generateSiteKeys(options.id);
  await writeSiteKeys(options.dir, keys);
  const file = operatorPath(options.dir, options.id);
  printResult(
    options,
    { file, brokerKey, ...keys.operator },
    [
      `Wrote the keys of replica ${options.id}, whose public key is ${keys.operator.publicKey}.`,
      `Send ${printable(file)} to whoever runs "fastbft init --operators" or "fastbft change propose --add". All else is secret.`,
      ...(brokerKey === brokerKeyPath(options.dir)
        ? []
        : [`The folder has a broker's key already, so this site's is ${printable(brokerKey)}.`]),
    ].join('\n'),
  );
}

export function register(program: Command): void {
  const command = program
    .command('keygen')
    .description("make one operator's keys, for a new cluster or to join one")
    .requiredOption('--id <n>', 'the id agreed for your replica', integer(0, LIMITS.replicaId))
    .option('--dir <folder>', 'the folder to write', './.fastbft');
  withExamples(withJson(command), 'fastbft keygen --id 3 --dir /var/lib/fastbft').action(keygen);
}
