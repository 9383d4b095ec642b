import { createAuthority } from '@fastbft/files';
import { printResult, printable, withExamples, withJson } from '@fastbft/terminal';
import type { ClusterOptions } from '@fastbft/terminal';
import { namesUnder } from '@fastbft/wire';
import type { Command } from 'commander';

function authorityKey(options: ClusterOptions & { readonly prefix?: string }): void {
  const made = createAuthority(options.dir, options.prefix ?? '');
  printResult(
    options,
    made,
    [
      `Wrote ${printable(made.keyFile)}, which is secret: a key for ${namesUnder(made.prefix)}.`,
      `Its public key is ${made.publicKey}.`,
      `Send ${printable(made.file)} to whoever runs "fastbft change propose --add-authority".`,
    ].join('\n'),
  );
}

export function register(program: Command): void {
  const command = program
    .command('authority-key')
    .description("make a key that may issue clients' credentials once a change lists it")
    .option('--prefix <text>', 'what the names that it issues start with (default: any)')
    .option('--dir <folder>', 'the folder to write', './.fastbft');
  withExamples(withJson(command), 'fastbft authority-key --prefix acme-').action(authorityKey);
}
