import type { BackupProgress } from '@fastbft/backup';
import { printNote } from '@fastbft/terminal';

const PROGRESS_EVERY_MS = 2000;

function describe(progress: BackupProgress): string {
  if (progress.stage === 'waiting') return 'waiting for a checkpoint';
  if (progress.stage === 'writing') return 'writing the file, and reading it back';
  return `fetching checkpoint ${progress.epoch}: ${(progress.fetchedBytes / 1e6).toFixed(1)} MB so far`;
}

/** Says on standard error when a stage begins, and now and then how far it has come. */
export function progressNotes(): (progress: BackupProgress) => void {
  let last = { stage: '', atMs: 0 };
  return (progress) => {
    const atMs = performance.now();
    if (progress.stage === last.stage && atMs - last.atMs < PROGRESS_EVERY_MS) return;
    last = { stage: progress.stage, atMs };
    printNote(describe(progress));
  };
}
