import { POLICY } from './policy';

const REMEMBERED = 256;

/** How many of a client's latest operations needed a command. */
export class Mix {
  private all = 0;
  private commands = 0;

  get isMostlyReads(): boolean {
    return this.commands < POLICY.underLoad.commandShare * this.all;
  }

  note(isDirect: boolean): void {
    if (!isDirect) this.commands++;
    if (++this.all < REMEMBERED) return;
    this.all /= 2;
    this.commands /= 2;
  }
}
