import type { AuthorityOptions, Stance, Trial } from '@fastbft/change';
import { changePath, readCluster } from '@fastbft/files';
import type { ChangeFile } from '@fastbft/files';
import type { AnyMachine } from '@fastbft/machine';
import { integer, printNote, printResult, printable, table } from '@fastbft/terminal';
import { untilStopped, withCluster, withExamples } from '@fastbft/terminal';
import type { ClusterOptions } from '@fastbft/terminal';
import { LIMITS, formatOf, generationOf } from '@fastbft/wire';
import type { Cluster, Format, Identity, Protocol } from '@fastbft/wire';
import { Option } from 'commander';
import type { Command } from 'commander';
import { clockToleranceOption, formatOption } from '../cluster-shape';
import { progressNotes } from '../copy-progress';

interface ProposeOptions extends ClusterOptions, AuthorityOptions {
  readonly add?: string[];
  readonly hosts?: string;
  readonly remove?: number[];
  readonly machine?: string;
  readonly protocol?: Protocol;
  readonly onRefuted?: Identity['onRefuted'];
  readonly format?: Format;
  readonly clockToleranceMs?: number;
  readonly epochCommands?: number;
  readonly epochKeys?: number;
  readonly epochBytes?: number;
  readonly idempotencySpan?: number;
}

interface AskOptions extends ClusterOptions {
  readonly credential?: string;
}

const replicaId = integer(0, LIMITS.replicaId);
const repeated = (one: string, all: string[] = []): string[] => [...all, one];
const bullets = (lines: readonly string[]): string[] => lines.map((line) => `- ${printable(line)}`);

async function summaryOf(
  cluster: Cluster,
  { id, identity }: ChangeFile,
): Promise<{ json: object; lines: string[] }> {
  const changes = (await import('@fastbft/change')).describeChange(cluster, identity);
  const generation = generationOf(identity);
  const heading = `Proposal ${id}, for generation ${generation} of "${identity.name}":`;
  return { json: { id, generation, changes }, lines: [heading, ...bullets(changes)] };
}

async function propose(options: ProposeOptions): Promise<void> {
  const { epochCommands: commands, epochKeys: keys, epochBytes: bytes, idempotencySpan } = options;
  const epoch = { commands, keys, bytes, idempotencySpan };
  const change = await (await import('@fastbft/change')).propose({ ...options, epoch });
  const { cluster } = readCluster(options.dir);
  const { json, lines } = await summaryOf(cluster, change);
  const file = changePath(options.dir);
  const next = `Wrote ${printable(file)}. Put it in each replica's folder, and have ${cluster.quorum} of the ${cluster.n} run "fastbft change approve".`;
  const mesh = options.hosts
    ? ['The joiners get in once "fastbft mesh" has read it, and the brokers are reloaded.']
    : [];
  printResult(options, { ...json, file }, [...lines, next, ...mesh].join('\n'));
}

interface ApproveOptions extends AskOptions {
  readonly id?: number;
  readonly machine?: string;
  readonly acceptMisfits?: boolean;
}

async function approve(options: ApproveOptions): Promise<void> {
  const { approve, describeTrial, refuseMisfits, tryValues } = await import('@fastbft/change');
  let values: Trial | undefined;
  async function tryMachine(machine: AnyMachine): Promise<void> {
    const onProgress = options.json ? undefined : progressNotes();
    const trial = await Promise.race([
      tryValues(machine, { ...options, onProgress }),
      untilStopped(),
    ]);
    if (typeof trial === 'string') throw new Error(`stopped by ${trial}: nothing was approved`);
    printNote(
      describeTrial((values = trial))
        .map(printable)
        .join('\n'),
    );
    if (!options.acceptMisfits) refuseMisfits(trial);
  }
  const { folder, change, approvedBy } = await approve({ ...options, tryMachine });
  const { json, lines } = await summaryOf(folder.cluster, change);
  const signed = `Approved with the key of replica ${approvedBy.join(', ')}.`;
  printResult(options, { ...json, approvedBy, values }, [...lines, signed].join('\n'));
}

function rowOf({ id, part, answers, approves, ready }: Stance): (string | number)[] {
  const word = (isSo: boolean, applies: boolean): string => (applies ? (isSo ? 'yes' : 'no') : '-');
  return [
    id,
    part,
    word(answers, true),
    word(approves, part !== 'joins'),
    word(ready, part !== 'leaves'),
  ];
}

async function status(options: AskOptions): Promise<void> {
  const { changeStatus, explain } = await import('@fastbft/change');
  const { proposal, cluster, survey } = await changeStatus(options);
  if (!survey) {
    const generation = generationOf(proposal.identity);
    const text = `Proposal ${proposal.id} has been applied, as generation ${generation}.`;
    return printResult(options, { id: proposal.id, generation, applied: true }, text);
  }
  const { replicas, missing } = survey;
  const { json, lines } = await summaryOf(cluster, proposal);
  const verdict =
    missing.length > 0
      ? ['It is waiting:', ...bullets(explain(survey))]
      : ['Nothing is missing: run "fastbft change apply".'];
  const rows = table(['replica', 'part', 'answers', 'approved', 'ready'], replicas.map(rowOf));
  printResult(
    options,
    { ...json, applied: false, replicas, missing },
    [...lines, rows, ...verdict].join('\n'),
  );
}

async function apply(options: AskOptions & { readonly timeoutMs: number }): Promise<void> {
  const onWaiting = (lines: readonly string[]): void =>
    printNote(['Waiting:', ...bullets(lines)].join('\n'));
  const cluster = await (await import('@fastbft/change')).apply({ ...options, onWaiting });
  const { id, replicaIds: replicas, protocol, f, machine } = cluster;
  const [generation, format] = [generationOf(cluster), formatOf(cluster)];
  printResult(
    options,
    { id, generation, format, protocol, faults: f, machine, replicas },
    `Generation ${generation} has begun, with replicas ${replicas.join(', ')}.`,
  );
}

export function register(program: Command): void {
  const change = program
    .command('change')
    .description('change the replicas, the machine or the settings of a cluster while it runs');
  withExamples(
    change,
    'fastbft change propose --add operator-6.json --remove 2',
    'fastbft replica --id 6    # on the new host',
    "fastbft change approve    # on each replica's host",
    'fastbft change apply',
  );
  const credential = [
    '--credential <name>',
    "a client's name, or the path of its credential",
  ] as const;

  const proposing = change
    .command('propose')
    .description('write change.json, and say what it changes')
    .option('--add <file>', "a joiner's operator-<id>.json; may be repeated", repeated)
    .option(
      '--hosts <list>',
      "on a mesh: the joiners' brokers, in the order of their ids, as for init",
    )
    .option('--remove <id>', 'a replica that leaves; may be repeated', (id, ids: number[] = []) => [
      ...ids,
      replicaId(id),
    ])
    .option('--machine <file>', 'the next version of the machine, or with --format the present one')
    .addOption(new Option('--protocol <name>', 'the next protocol').choices(['5f+1', '7f+1']))
    .addOption(
      new Option('--on-refuted <value>', 'as for "fastbft init"').choices(['noop', 'union']),
    )
    .addOption(formatOption('the next format'))
    .addOption(clockToleranceOption('as it is'))
    .option(
      '--add-authority <file>',
      'a .json from "fastbft authority-key"; may be repeated',
      repeated,
    )
    .option('--authority <file>', "the same, in place of its prefix's present keys", repeated)
    .option(
      '--remove-authority <key|file>',
      'ends what that key has issued; may be repeated',
      repeated,
    )
    .option('--epoch-commands <n>', 'the most commands in an epoch', integer(1))
    .option('--epoch-keys <n>', 'the most keys that they declare', integer(1))
    .option('--epoch-bytes <n>', 'the most bytes that they hold', integer(1))
    .option('--idempotency-span <n>', 'for how many epochs an idempotency key is kept', integer(1));
  withExamples(
    withCluster(proposing),
    'fastbft change propose --add operator-6.json --remove 2',
  ).action(propose);

  const approving = change
    .command('approve')
    .description('show change.json, and sign it with each replica key in the folder')
    .option('--id <n>', "sign with this replica's key alone", replicaId)
    .option('--machine <file>', 'where the proposed machine is on this host')
    .option(
      '--credential <name>',
      "an admin's, with which to try that machine on the stored values",
    )
    .option('--accept-misfits', 'approve although some stored values would not fit it');
  withExamples(withCluster(approving), 'fastbft change approve --id 3').action(approve);

  const showing = change
    .command('status')
    .description('show who has approved change.json, and who is ready')
    .option(...credential);
  withExamples(withCluster(showing), 'fastbft change status').action(status);

  const applying = change
    .command('apply')
    .description(
      'wait for what change.json lacks, make the change, and wait for its first checkpoint',
    )
    .option(...credential)
    .option('--timeout-ms <ms>', 'how long to wait in all', integer(1, 2 ** 31 - 1), 600_000);
  withExamples(withCluster(applying), 'fastbft change apply').action(apply);
}
