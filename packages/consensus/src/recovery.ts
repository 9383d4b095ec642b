import { Outbox } from '@fastbft/actors';
import type { Actor, Effect, SystemMail } from '@fastbft/actors';
import type { Id, View } from '@fastbft/wire';
import { coordinatorAddress } from './mail';
import type { ConsensusOutbox, RecoveryMail } from './mail';
import { refutes } from './rules';

/**
 * Serializes this node's coordinators by rank. Waits point only downward, so they form no cycle,
 * and when an instance ends its lowest waiter is released first. A wait blocks no mailbox.
 */
export class Recovery implements Actor<RecoveryMail> {
  private readonly out: ConsensusOutbox = new Outbox();
  /** One entry for each running coordinator that has waited. */
  private readonly coordinators = new Map<Id, { view: View; waits: Set<Id> }>();
  private readonly waiters = new Map<Id, Set<Id>>();

  receive(mail: RecoveryMail | SystemMail): readonly Effect[] {
    if (mail.type === 'await') this.onAwait(mail.waiter, mail.view, mail.waits);
    else if (mail.type === 'settled') this.release(mail.wait, mail.explicit);
    else if (mail.type === 'abandon') this.abandon(mail.waiter, mail.view);
    return this.out.take();
  }

  private onAwait(waiter: Id, view: View, waits: readonly Id[]): void {
    const coordinator = this.coordinators.get(waiter) ?? { view, waits: new Set() };
    this.coordinators.set(waiter, coordinator);
    coordinator.view = view;
    for (const wait of waits) {
      coordinator.waits.add(wait);
      this.waiters.set(wait, (this.waiters.get(wait) ?? new Set<Id>()).add(waiter));
    }
    this.out.emit({ type: 'waiting', id: waiter, on: waits });
    this.out.tell('replica', { type: 'watch', waits });
  }

  private release(wait: Id, explicit: readonly Id[] | null): void {
    for (const waiter of [...(this.waiters.get(wait) ?? [])].sort()) {
      const { view, waits } = this.coordinators.get(waiter)!;
      waits.delete(wait);
      if (waits.size === 0) this.coordinators.delete(waiter);
      this.out.tell(coordinatorAddress(waiter, view), {
        type: 'released',
        wait,
        refutes: refutes(explicit, waiter),
      });
    }
    this.waiters.delete(wait);
  }

  private abandon(waiter: Id, view: View): void {
    const coordinator = this.coordinators.get(waiter);
    if (!coordinator || coordinator.view > view) return;
    this.coordinators.delete(waiter);
    for (const wait of coordinator.waits) {
      const waiters = this.waiters.get(wait)!;
      waiters.delete(waiter);
      if (waiters.size === 0) this.waiters.delete(wait);
    }
  }
}
