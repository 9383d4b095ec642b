import type { MessageType, Tag } from '@fastbft/wire';
import type { Message } from '../message';

/** How often, in Δ, a tactic gets to act of its own accord. */
export const BEAT_DELTAS = 0.5;

/** One way to make others pay, kept up for as long as the siege lasts. */
export interface SiegeTactic {
  onBeat?(): void;
  /** The first correct replica has just opened this tag. It is called at the start too. */
  onTag?(tag: Tag): void;
  /** Sees whatever a correct replica or any client sends, to whomever. */
  overhear?(message: Message): void;
  /** Takes what a faulty replica's own node sends, which then goes nowhere unless it is sent on. */
  readonly intercept?: { readonly [Type in MessageType]?: (message: Message<Type>) => void };
}

/** Whom and what the faulty clients aim at. */
export interface Targets {
  /** Correct clients' names. */
  readonly names: readonly string[];
  /** Keys that correct clients use. Without any, the faulty clients fight over one of their own. */
  readonly keys: readonly string[];
}
