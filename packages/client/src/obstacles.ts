import { hasExtras, prefixesFault, revocationFault, revokedBy } from '@fastbft/machine';
import { admitsVersion, formatOf, generationOf, isValidCredential } from '@fastbft/wire';
import type { Cluster, Credential, MachineIdentity, SignatureScheme } from '@fastbft/wire';
import { NotRunError, OperationFailedError } from './errors';
import type { SubmitError } from './errors';
import type { Submission } from './submission';

/** Why a client with this version of the machine may not use the cluster. */
export function versionFault(machine: MachineIdentity, version: number): string | undefined {
  if (admitsVersion(machine, version)) return undefined;
  const runs = `the cluster runs version ${machine.version} of the machine ${JSON.stringify(machine.name)}`;
  return version < machine.version
    ? `${runs}, which does not accept version ${version}: upgrade this client's machine`
    : `${runs}, and this client has version ${version}: upgrade the cluster first, with "fastbft change"`;
}

/** Why what the operation declares is beyond this generation's format or listable prefixes. */
function misfit({ prepared }: Submission, cluster: Cluster): string | undefined {
  if (formatOf(cluster) === 1 && hasExtras(prepared)) {
    return 'adds, lists, owns, time and ids need format 2: move the cluster to it with "fastbft change propose --format 2"';
  }
  return prefixesFault(prepared, cluster.machine.listable);
}

/** What a change of generation can put in the way of operations that were sound when submitted. */
export class Obstacles {
  private vouched: { readonly cluster: Cluster; readonly isValid: boolean } | undefined;

  constructor(
    private readonly credential: Credential,
    private readonly scheme: SignatureScheme,
  ) {}

  /** Why this generation must not be sent the operation. Ask only while no attempt could run it. */
  to(submission: Submission, cluster: Cluster): SubmitError | undefined {
    const { prepared, version } = submission;
    const unfit = misfit(submission, cluster);
    if (unfit) return new NotRunError('invalid', `${unfit} (the operation did not run)`);
    const outdated = version === undefined ? undefined : versionFault(cluster.machine, version);
    if (outdated) return new NotRunError('upgrade', `${outdated} (the operation did not run)`);
    const { name: client, role } = this.credential;
    if (!this.isVouchedFor(cluster)) {
      return new NotRunError(
        'credential',
        `the authority that issued the credential of "${client}" cannot issue that name in generation ${generationOf(cluster)}: get a new credential (the operation did not run)`,
      );
    }
    // Replicas would not take its command, and with it the other operations of its batch.
    const target = revokedBy(prepared.writes[0] ?? '');
    const forbidden = target !== undefined && revocationFault({ client, role }, target, cluster);
    return forbidden ? new OperationFailedError('forbidden', forbidden) : undefined;
  }

  private isVouchedFor(cluster: Cluster): boolean {
    if (!cluster.start) return true;
    if (this.vouched?.cluster !== cluster) {
      this.vouched = { cluster, isValid: isValidCredential(this.credential, cluster, this.scheme) };
    }
    return this.vouched.isValid;
  }
}
