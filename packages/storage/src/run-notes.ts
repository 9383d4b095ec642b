import { closeSync, existsSync, fsyncSync, mkdirSync, openSync, readFileSync } from 'node:fs';
import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { uptime } from 'node:os';
import { join } from 'node:path';
import { ConfigurationError } from '@fastbft/wire';
import { z } from 'zod';
import { syncFolder, writeDurably } from './durable-files';
import { writeFailure } from './errors';

const VERSION = 1;
const NOTE = /^(\S+) ([0-9a-f]{8})(?: (\S+))?\.$/gm;
const NOTES_FILE = /^\d+\.notes$/;
/** The clock may have been set a little since the time of the boot was worked out. */
const BOOT_TOLERANCE_SECONDS = 5;

const headSchema = z.object({
  version: z.int(),
  /** A hash of the code that made the notes, if it is known. */
  code: z.string().nullable(),
  /** The code before the last edit. */
  earlierCode: z.string().nullable().default(null),
  /** The boot of the system in whose cache they lie, or null once they are synced. */
  boot: z.union([z.string(), z.number()]).nullable(),
  /** Commands of the tags up to this one may have run and left no note. */
  gapsThrough: z.int().nullable(),
});
interface Note {
  readonly digest: string;
  /** The code that may run the command otherwise. */
  readonly yieldsTo: string | undefined;
}
type Head = z.infer<typeof headSchema>;

/** The boot's id where the system has one, and else its time. */
function thisBoot(): string | number {
  try {
    return readFileSync('/proc/sys/kernel/random/boot_id', 'latin1').trim();
  } catch {
    return Math.round(Date.now() / 1000 - uptime());
  }
}

function isThisBoot(boot: string | number): boolean {
  const now = thisBoot();
  if (typeof boot !== 'number' || typeof now !== 'number') return boot === now;
  return Math.abs(boot - now) <= BOOT_TOLERANCE_SECONDS;
}

/**
 * A digest of what each command since the checkpoint did. A note is written and not synced, so it
 * outlives its process but not a power cut. A synced head tells the next start which of those it was.
 */
export class RunNotes {
  private readonly folder: string;
  /** By tag. The files are opened when first written. */
  private readonly tags = new Map<number, { digests: Map<string, Note>; descriptor?: number }>();
  /** Undefined if no notes were ever kept here. */
  private head: Head | undefined;

  constructor(dataFolder: string) {
    this.folder = join(dataFolder, 'runs');
    if (!existsSync(this.folder)) return;
    this.head = this.readHead();
    for (const name of readdirSync(this.folder).filter((each) => NOTES_FILE.test(each))) {
      const notes = readFileSync(join(this.folder, name), 'latin1').matchAll(NOTE);
      const digests = new Map(
        [...notes].map(([, id, digest, yieldsTo]) => [id!, { digest: digest!, yieldsTo }]),
      );
      this.tags.set(parseInt(name), { digests });
    }
  }

  get code(): string | null {
    return this.head?.code ?? null;
  }

  get earlierCode(): string | null {
    return this.head?.earlierCode ?? null;
  }

  /** The newest tag of which notes may be missing: Infinity if the system went down with them. */
  get gapsThrough(): number | null {
    const { boot = null, gapsThrough = null } = this.head ?? {};
    return boot === null || isThisBoot(boot) ? gapsThrough : Infinity;
  }

  /** Says, durably, which code makes the notes from now on. */
  begin(code: string | null, gapsThrough: number | null): void {
    this.writing(() => {
      if (mkdirSync(this.folder, { recursive: true, mode: 0o700 }))
        syncFolder(join(this.folder, '..'));
      const earlierCode = code === this.code ? this.earlierCode : this.code;
      this.writeHead({ version: VERSION, code, earlierCode, boot: thisBoot(), gapsThrough });
    });
  }

  /** Notes a command's digest if it has none. Returns false if it has another. */
  agrees(tag: number, id: string, checksum: number, yieldsTo?: string): boolean {
    let notes = this.tags.get(tag);
    if (!notes) this.tags.set(tag, (notes = { digests: new Map() }));
    const digest = checksum.toString(16).padStart(8, '0');
    const earlier = notes.digests.get(id);
    const isOverruled = earlier?.yieldsTo === this.code;
    if (earlier && !isOverruled) return earlier.digest === digest;
    const note = { digest, yieldsTo: isOverruled ? undefined : yieldsTo };
    notes.digests.set(id, note);
    this.writing(() => {
      notes.descriptor ??= openSync(this.pathOf(tag), 'a', 0o600);
      // The line break comes first, so a note that was cut short spoils no other.
      writeFileSync(
        notes.descriptor,
        `\n${id} ${digest}${note.yieldsTo ? ` ${note.yieldsTo}` : ''}.`,
      );
    });
    return true;
  }

  /** Deletes the notes of the tags up to this one. */
  forget(through = Infinity): void {
    for (const [tag, { descriptor }] of this.tags) {
      if (tag > through) continue;
      this.tags.delete(tag);
      if (descriptor !== undefined) closeSync(descriptor);
      this.writing(() => rmSync(this.pathOf(tag), { force: true }));
    }
  }

  /** Syncs the notes, with those that an earlier process left unsynced. Call it only after `begin`. */
  close(): void {
    this.writing(() => {
      for (const [tag, notes] of this.tags) {
        const descriptor = notes.descriptor ?? openSync(this.pathOf(tag), 'a', 0o600);
        notes.descriptor = undefined;
        fsyncSync(descriptor);
        closeSync(descriptor);
      }
      syncFolder(this.folder);
      this.writeHead({ ...this.head!, boot: null });
    });
  }

  private pathOf(tag: number): string {
    return join(this.folder, `${tag}.notes`);
  }

  private readHead(): Head | undefined {
    const path = join(this.folder, 'head.json');
    let json: { version?: unknown } | null;
    try {
      json = JSON.parse(readFileSync(path, 'utf8')) as typeof json;
    } catch {
      return undefined;
    }
    if (typeof json?.version === 'number' && json.version > VERSION) {
      throw new ConfigurationError(
        `${path} has format ${json.version}, and this fastbft reads ${VERSION}: upgrade fastbft`,
      );
    }
    return headSchema.safeParse(json).data;
  }

  private writeHead(head: Head): void {
    writeDurably(join(this.folder, 'head.json'), `${JSON.stringify(head, null, 2)}\n`);
    this.head = head;
  }

  private writing(write: () => void): void {
    try {
      write();
    } catch (error) {
      throw writeFailure(this.folder, error);
    }
  }
}
