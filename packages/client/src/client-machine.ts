import type { AnyMachine } from '@fastbft/machine';
import { admitsVersion } from '@fastbft/wire';
import type { MachineIdentity } from '@fastbft/wire';

export type LoadMachine = () => Promise<AnyMachine>;

const RETRY_MS = { first: 1000, last: 60_000 };

/** The machine that a client checks its operations against. */
export class ClientMachine {
  /** The first load, once it has been asked for. */
  loading: Promise<AnyMachine> | undefined;
  private retry = { version: -1, atMs: 0, waitMs: RETRY_MS.first };

  /** With no `current` it loads at first need, since a client that only asks needs no machine. */
  constructor(
    public current: AnyMachine | undefined,
    private readonly loader: LoadMachine | undefined,
    private readonly now: () => number,
  ) {}

  load(): Promise<AnyMachine> {
    return this.current ? Promise.resolve(this.current) : (this.loading ??= this.loader!());
  }

  /**
   * Takes up the cluster's version in the background, once its file has that. It does so only if
   * that accepts the one in use, since the callers' operations might else mean something new.
   */
  follow(wanted: MachineIdentity): void {
    const { current, loader } = this;
    if (!current || !loader || current.version === wanted.version) return;
    if (!admitsVersion(wanted, current.version)) return;
    const { version } = wanted;
    if (this.retry.version !== version) this.retry = { version, atMs: 0, waitMs: RETRY_MS.first };
    const { retry } = this;
    if (this.now() < retry.atMs) return;
    retry.atMs = Infinity;
    // The version in use is accepted, so a file that is missing or broken does no harm.
    void loader()
      .catch(() => undefined)
      .then((loaded) => {
        if (loaded?.version === version && this.retry === retry) this.current = loaded;
        retry.atMs = this.now() + retry.waitMs;
        retry.waitMs = Math.min(2 * retry.waitMs, RETRY_MS.last);
      });
  }
}
