import type { Bus, BusEvent, RuntimeEvent } from '@fastbft/actors';
import type { Verifier } from '@fastbft/wire';
import type { Announcements } from './announcements';

export type LinkEvent =
  | BusEvent
  | Extract<RuntimeEvent, { type: 'dropped' }>
  | { readonly type: 'announced' }
  | { readonly type: 'closed'; readonly error: Error };

/** The port through which clients reach a cluster. Any number of them may share one. */
export interface ClientLink extends Bus {
  readonly verifier: Verifier;
  readonly announcements: Announcements;
  /** Why it has no broker, or what its broker has refused. */
  readonly trouble?: string;
  /** Returns a way to stop watching. */
  watch(watcher: (event: LinkEvent) => void): () => void;
  /** A client hears too little. */
  suspectBroker(): void;
  close(): Promise<void>;
}
