import type { Body, Draft, MessageType } from '@fastbft/wire';
import type { Message } from '../message';
import type { Random } from '../random';
import type { Lie, Simulation } from '../simulation';
import type { Filler } from './filler';

/** A faulty replica's key. It runs a correct node, and its tactics speak for it. */
export class Traitor {
  constructor(
    readonly id: number,
    /** The replicas that it colludes with, and itself. */
    readonly cabal: readonly number[],
    readonly simulation: Simulation,
    readonly random: Random,
    readonly filler: Filler,
  ) {}

  /** Lets a message of its node travel as any other does. */
  pass(message: Message, to?: readonly number[]): void {
    this.simulation.world.network.send(message, to && ((who) => to.includes(who as number)));
  }

  /** Its lies take no time, so that they are among the first of a quorum. */
  say<Type extends MessageType>(lie: Lie<Type>): void {
    this.simulation.world.network.inject(this.simulation.sign(this.id, lie));
  }

  /** Says what its node said, with another body. */
  alter<Type extends MessageType>(message: Message<Type>, body: Body<Type>): void {
    const { world } = this.simulation;
    const { type, view, addressee: to, instance } = message;
    const draft = { type, to, instance: instance ?? undefined, view, body } as Draft;
    world.network.inject(world.sign(this.id, draft));
  }
}
