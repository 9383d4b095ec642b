import type { BusEvent, RuntimeEvent } from '@fastbft/actors';
import type { ClientActorEvent } from './submission';

/** What a client tells its listeners. None of it needs an answer. */
export type ClientEvent =
  | BusEvent
  | ClientActorEvent
  | Extract<RuntimeEvent, { type: 'dropped' }>
  | { readonly type: 'closed'; readonly error: Error | undefined };

export type EventOf<Type extends ClientEvent['type']> = Extract<ClientEvent, { type: Type }>;

export class Listeners {
  private readonly all = new Set<{ type?: string; listener: (event: ClientEvent) => void }>();

  /** With no `type`, it hears every event. Returns a way to remove it. */
  add(listener: (event: ClientEvent) => void, type?: ClientEvent['type']): () => void {
    const entry = { type, listener };
    this.all.add(entry);
    return () => void this.all.delete(entry);
  }

  emit(event: ClientEvent): void {
    for (const { type = event.type, listener } of this.all) {
      // Outside the actors' stint, so that a listener can throw or close the client without harm.
      if (type === event.type) queueMicrotask(() => listener(event));
    }
  }
}
