import type { Store } from '@fastbft/actors';
import { readRecords } from '@fastbft/consensus';
import { readBaseline } from '@fastbft/execution';
import type { NodeEvent } from '@fastbft/execution';
import { RunNotes } from '@fastbft/storage';
import { ConfigurationError, tagOf } from '@fastbft/wire';
import type { Cluster, Id } from '@fastbft/wire';

export interface ReplayGuardOptions {
  readonly cluster: Cluster;
  readonly store: Store;
  readonly dataFolder: string;
  /** A hash of the machine's own files. Those of workers are not known. */
  readonly code: string | null;
  /** Forgets what the commands did before. */
  readonly acceptReplay?: boolean;
}

const ADVICE =
  'Put the earlier machine back and start again: nothing is lost. Then see "A machine that has changed" in docs/operating/failures.md';

/** The newest tag after the checkpoint that has a command in the log, if it is at most `through`. */
function newestTagToReplay({ cluster, store }: ReplayGuardOptions, through: number): number | null {
  const { epoch } = readBaseline(store.state, cluster);
  let newest: number | null = null;
  for (const record of through > epoch ? readRecords(store.log) : []) {
    const tag = record.kind === 'request' ? tagOf(record.id) : epoch;
    if (tag > epoch && tag <= through) newest = Math.max(tag, newest ?? tag);
  }
  return newest;
}

/**
 * The commands since the checkpoint run again at each start. This stops a replica in which one then
 * does something else, since what it did the first time may have been acknowledged.
 */
export class ReplayGuard {
  private readonly notes: RunNotes;
  /**
   * The commands that were under way at the start, if the machine has been edited. Peers may have
   * answered them with the earlier code, so a first run here must not bar going back to it.
   */
  private readonly inherited = new Set<Id>();

  /** Throws if the code has changed, and a power cut may have taken the notes that would check it. */
  constructor(options: ReplayGuardOptions) {
    const { store, dataFolder, code, acceptReplay } = options;
    const notes = (this.notes = new RunNotes(dataFolder));
    // A replica that has lost its log starts afresh from what its peers have.
    const isAfresh = acceptReplay || store.log.votesLost;
    if (isAfresh) notes.forget();
    const { gapsThrough } = notes;
    const unchecked =
      isAfresh || gapsThrough === null ? null : newestTagToReplay(options, gapsThrough);
    if (unchecked !== null && code !== null && notes.code !== null && code !== notes.code) {
      throw new ConfigurationError(
        `the machine's code has changed, and the host went down before it had saved what the latest commands did, so they cannot be checked. ${ADVICE}`,
      );
    }
    notes.begin(code ?? (unchecked === null ? null : notes.code), unchecked);
    for (const record of notes.earlierCode === null ? [] : readRecords(store.log)) {
      if (record.kind === 'request') this.inherited.add(record.id);
    }
  }

  /** A node's events come before anything of their stint is sent, and an error here stops the node. */
  onEvent(event: NodeEvent): void {
    if (event.type === 'checkpoint') return this.notes.forget(event.checkpoint.epoch);
    // Its own state may have been wrong, and with it all that it has run since.
    if (event.type === 'transfer' && event.stage === 'finished') return this.notes.forget();
    if (event.type !== 'executed') return;
    const yieldsTo = this.inherited.has(event.id) ? this.notes.earlierCode! : undefined;
    if (this.notes.agrees(tagOf(event.id), event.id, event.checksum!, yieldsTo)) return;
    throw new ConfigurationError(
      `command ${event.id} of the client "${event.client}" now gives other results or writes than it gave before, so the machine has changed or is not deterministic. ${ADVICE}`,
    );
  }

  /** A new generation has begun, with this code. No command from before it runs again. */
  onGeneration(code: string | null): void {
    this.notes.forget();
    this.notes.begin(code, null);
  }

  close(): void {
    this.notes.close();
  }
}
