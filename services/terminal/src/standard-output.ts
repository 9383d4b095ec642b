import { fstatSync, writeSync } from 'node:fs';

const STDOUT = 1;
const MAX_UNREAD_BYTES = 1024 * 1024;

/**
 * Where results go. If it fails, the rest of them are left out and the command goes on: one that
 * stopped there would leave its work half done.
 */
class StandardOutput {
  isUsed = false;
  /** Why results were lost. A reader that leaves early, as `head` does, has lost none it wanted. */
  failure: Error | undefined;
  private isEnded = false;
  private end!: () => void;
  /** Resolves once nothing more can be written. */
  readonly ended = new Promise<void>((resolve) => (this.end = resolve));
  private isFile = false;

  /** Whether much is waiting for a slow reader. */
  get isBehind(): boolean {
    return !this.isEnded && process.stdout.writableLength > MAX_UNREAD_BYTES;
  }

  write(text: string): void {
    if (!this.isUsed) this.isFile = fstatSync(STDOUT).isFile();
    this.isUsed = true;
    if (this.isEnded) return;
    try {
      if (!this.isFile) return void process.stdout.write(text, (error) => this.fail(error));
      // Node's stream takes a write that a full disk cut short for a whole one.
      for (let rest = Buffer.from(text); rest.length > 0;) {
        rest = rest.subarray(writeSync(STDOUT, rest));
      }
    } catch (error) {
      this.fail(error as Error);
    }
  }

  /** Resolves once all that was written has been taken, or cannot be. */
  async drained(): Promise<void> {
    if (this.isEnded || !this.isUsed || this.isFile) return;
    await Promise.race([this.ended, new Promise((resolve) => process.stdout.write('', resolve))]);
  }

  private fail(error: NodeJS.ErrnoException | null | undefined): void {
    if (!error || this.isEnded) return;
    this.isEnded = true;
    if (error.code !== 'EPIPE' && error.code !== 'ECONNRESET') this.failure = error;
    this.end();
  }
}

export const standardOutput = new StandardOutput();
