import {
  checkClientName,
  createCredential,
  credentialFault,
  credentialFileSchema,
  credentialPath,
  listCredentials,
  readAuthority,
  readCluster,
  readJsonFile,
  writeCredential,
} from '@fastbft/files';
import { printResult, printable, table, withCluster, withExamples } from '@fastbft/terminal';
import type { ClusterOptions } from '@fastbft/terminal';
import { ConfigurationError, issuerOf } from '@fastbft/wire';
import type { Role } from '@fastbft/wire';
import { Option } from 'commander';
import type { Command } from 'commander';
import { withClient, withSession } from '../submit/session';
import type { SessionOptions } from '../submit/session';

/** On a mesh, the brokers must learn of a change too. */
const andThen = (advice?: string): string => (advice ? `\n${printable(advice)}` : '');

async function add(name: string, options: ClusterOptions & { readonly role: Role }): Promise<void> {
  const { dir, role } = options;
  const folder = readCluster(dir);
  const file = createCredential(name, role, readAuthority(folder, checkClientName(name)).signer);
  const path = writeCredential(dir, file);
  const advice = (await import('@fastbft/mesh')).admitClient(folder, file);
  printResult(
    options,
    { name, role, publicKey: file.credential.publicKey, file: path },
    `Wrote ${printable(path)}, which is secret. Use it with --credential ${name}.${andThen(advice)}`,
  );
}

async function revoke(name: string, options: SessionOptions): Promise<void> {
  checkClientName(name);
  await withClient(options, undefined, (client) => {
    if (client.name !== name) return client.revoke(name);
    throw new ConfigurationError(
      `"${name}" would lock itself out for good: sign with another admin's --credential ("fastbft client add NAME --role admin")`,
    );
  });
  const advice = (await import('@fastbft/mesh')).dismissClient(readCluster(options.dir), name);
  printResult(
    options,
    { name, revoked: true },
    `Revoked "${name}". Its operations now fail.${andThen(advice)}`,
  );
}

function list(options: ClusterOptions): void {
  const { dir } = options;
  const folder = readCluster(dir);
  const clients = listCredentials(dir).map((fileName) => {
    const file = credentialPath(dir, fileName);
    const { credential } = readJsonFile(file, credentialFileSchema);
    const { name, role, publicKey } = credential;
    const issuedHere = credentialFault(folder, credential) === undefined;
    const issuer = issuedHere ? issuerOf(name, folder.cluster) : undefined;
    return { name, role, publicKey, file, issuedHere, issuer };
  });
  const rows = clients.map(({ name, role, file, issuedHere }) => [
    name,
    role,
    issuedHere ? file : `${file} (from another cluster or authority)`,
  ]);
  printResult(options, { clients }, table(['NAME', 'ROLE', 'FILE'], rows));
}

export function register(program: Command): void {
  const group = program.command('client').description("issue and revoke clients' credentials");
  withExamples(group, 'fastbft client add alice', 'fastbft client revoke alice');
  const role = new Option('--role <role>', "an admin may also revoke its authority's clients")
    .choices(['client', 'admin'])
    .default('client');

  withExamples(withCluster(group.command('add <name>')), 'fastbft client add alice')
    .description("issue a credential with the key of the name's authority; no replica need restart")
    .addOption(role)
    .action(add);
  withExamples(withSession(group.command('revoke <name>')), 'fastbft client revoke alice')
    .description('refuse, for good, every credential with this name')
    .action(revoke);
  withExamples(withCluster(group.command('list')), 'fastbft client list')
    .description("list the credentials in the cluster's folder, revoked or not")
    .action(list);
}
