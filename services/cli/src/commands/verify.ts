import { VerificationError, verifyProof } from '@fastbft/client';
import type { VerifiedEvidence, VerifiedReceipt } from '@fastbft/client';
import { clustersBeforeUpgrade, readCluster } from '@fastbft/files';
import type { Outcome } from '@fastbft/machine';
import { printLine, printable, withCluster, withExamples } from '@fastbft/terminal';
import type { ClusterOptions } from '@fastbft/terminal';
import { messageOf } from '@fastbft/wire';
import type { Command } from 'commander';
import { rejectionText } from '../error-json';
import { isJson, readInput } from '../submit/lines';
import { jsonLine } from '../submit/session';

function outcomeLine(outcome: Outcome): string {
  if (outcome.ok) return `result     ${jsonLine(outcome.value)}`;
  return outcome.rejection
    ? `rejection  ${printable(rejectionText(outcome.rejection))}`
    : `failure    ${jsonLine(outcome.message)}`;
}

function describe(proof: VerifiedReceipt | VerifiedEvidence): string {
  if (proof.kind === 'evidence') {
    const { replica, messageType, id, view } = proof;
    return `Valid evidence: replica ${replica} is faulty. It signed two different ${messageType} messages for ${id} in view ${view}.`;
  }
  const { replicas, id, client, operation, outcome, time } = proof;
  return [
    `Valid receipt, signed by replicas ${replicas.join(', ')}.`,
    `command    ${id}`,
    `client     ${client}`,
    ...(time === undefined ? [] : [`time       ${new Date(time).toISOString()}`]),
    `operation  ${jsonLine(operation)}`,
    outcomeLine(outcome),
  ].join('\n');
}

const ageOf = ({ earlier }: VerifiedReceipt | VerifiedEvidence): string =>
  earlier
    ? `\nThe cluster has changed since: this is from generation ${earlier.generation}, with version ${earlier.machineVersion} of the machine.`
    : '';

async function verify(file: string, options: ClusterOptions): Promise<void> {
  const folder = readCluster(options.dir);
  const { source, text } = await readInput(file);
  try {
    if (!isJson(text)) throw new Error('it is not JSON');
    const proof = verifyProof(JSON.parse(text), folder.cluster, clustersBeforeUpgrade(folder));
    printLine(options.json ? jsonLine({ valid: true, ...proof }) : describe(proof) + ageOf(proof));
  } catch (error) {
    if (options.json) printLine(jsonLine({ valid: false, reason: messageOf(error) }));
    throw new VerificationError(`${source} is not valid: ${messageOf(error)}`);
  }
}

export function register(program: Command): void {
  const command = program
    .command('verify')
    .description('check a receipt, or evidence of misbehaviour, offline with only cluster.json')
    .argument('<file>', 'the receipt or the evidence, or - for standard input');
  withExamples(
    withCluster(command),
    'fastbft kv put colour red --receipt receipt.json',
    'fastbft verify receipt.json',
  ).action(verify);
}
