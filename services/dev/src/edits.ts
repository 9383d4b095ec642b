import { statSync } from 'node:fs';
import { relative } from 'node:path';
import type { LocalCluster } from '@fastbft/cluster';
import type { Client } from '@fastbft/connect';
import { findKeptCode, forgetKeptCode, machinePath, readKeptCode } from '@fastbft/files';
import { listableDifference } from '@fastbft/files';
import { copyMachine } from '@fastbft/machine';
import type { CodeCopy } from '@fastbft/machine';
import { printNote, printable } from '@fastbft/terminal';
import { generationOf, messageOf } from '@fastbft/wire';
import { UnfitEditError, move, withdrawOwnProposal } from './move';

/** What stood in the way may go without a save: a missing file or package, or a stopped replica. */
const RETRY_MS = 2000;

/** By path and not by handle, since many editors save by putting a new file in the old one's place. */
export function stampOf(path: string): string {
  try {
    const { ino, size, mtimeMs, ctimeMs } = statSync(path);
    return `${path} ${ino} ${size} ${mtimeMs} ${ctimeMs}`;
  } catch {
    return path;
  }
}

const textOf = (copy: CodeCopy): string => JSON.stringify(copy.map(({ text }) => text));

/** Keeps the cluster on the code that is in the machine's files, or says why it is not. */
export class Edits {
  /** The machine's own files, when they last loaded. */
  private paths: readonly string[] = [];
  private seen = '';
  private tried = '';
  private retryAtMs = Infinity;
  private complaint: string | undefined;
  /** What cluster.json named when this last looked. */
  private named: string | undefined;

  constructor(
    private readonly local: LocalCluster,
    private readonly client: Client,
    private file: string,
    /** Has the rest of `dev` take up the code that the cluster now runs. */
    private readonly onMoved: () => Promise<void>,
    private readonly stopping: AbortSignal,
  ) {
    this.named = machinePath(local.folder);
    this.paths = this.runningCode()?.map(({ path }) => path) ?? [];
  }

  /** Acts once the files have been still since the last look, as a save may take several writes. */
  async look(): Promise<void> {
    const named = machinePath(this.local.folder);
    // The user's own change may have brought a version from another file.
    if (named !== undefined && named !== this.named) this.file = this.named = named;
    const [before, stamp] = [this.seen, this.stamp()];
    this.seen = stamp;
    if (stamp !== before) return;
    if (stamp !== this.tried || performance.now() >= this.retryAtMs) await this.takeUp();
  }

  async takeUp(): Promise<void> {
    const stamp = this.stamp();
    const earlierComplaint = stamp === this.tried ? this.complaint : undefined;
    // Taken before the files are read, so a save meanwhile leads to another try.
    this.tried = stamp;
    this.retryAtMs = Infinity;
    const name = relative('.', this.file);
    try {
      const edit = await copyMachine(this.file);
      const isWider = edit.copy.some(({ path }) => !this.paths.includes(path));
      this.paths = edit.copy.map(({ path }) => path);
      // A file that it imports only now was not in the stamp.
      if (isWider) return await this.takeUp();
      // Code that `dev` started with may have been edited since the identity took its `listable`.
      const isRunning = (): boolean =>
        textOf(this.runningCode() ?? []) === textOf(edit.copy) &&
        !listableDifference(edit.machine, this.local.folder.cluster);
      const isNews = !isRunning();
      if (isNews) await move(this.local, this.client, edit, this.stopping);
      else withdrawOwnProposal(this.local.dir);
      const { cluster, dir } = this.local.refresh();
      if (!isRunning()) return;
      await this.onMoved();
      if (isNews || this.complaint) {
        const { name: machine, version } = cluster.machine;
        const what = `${machine} v${version}, generation ${generationOf(cluster)}`;
        printNote(printable(`The cluster runs ${name} as saved: ${what}.`));
      }
      this.complaint = undefined;
      const last = cluster.start && findKeptCode(dir, cluster.start.previous);
      if (last) forgetKeptCode(dir, last);
    } catch (error) {
      if (!(error instanceof UnfitEditError)) this.retryAtMs = performance.now() + RETRY_MS;
      this.complaint = messageOf(error);
      if (this.complaint === earlierComplaint || this.stopping.aborted) return;
      printNote(printable(`The cluster goes on with the code it had: ${this.complaint}`));
    }
  }

  private stamp(): string {
    const stamps = [...new Set([this.file, ...this.paths])].map(stampOf);
    return [this.local.folder.cluster.id, ...stamps].join('\n');
  }

  private runningCode(): CodeCopy | undefined {
    const { dir, cluster } = this.local.folder;
    const path = findKeptCode(dir, cluster);
    return path === undefined ? undefined : readKeptCode(path);
  }
}
