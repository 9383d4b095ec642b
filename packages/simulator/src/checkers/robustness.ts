import type { NodeEvent } from '@fastbft/execution';
import { Violation, shortId } from './checker';
import type { Checker } from './checker';

/** Nothing crashes a correct replica's actors, and no correct replica is accused. */
export class Robustness implements Checker {
  constructor(private readonly isCorrect: (replica: number) => boolean) {}

  onEvent(replica: number, event: NodeEvent): void {
    if (event.type === 'crashed') {
      throw new Violation('robustness', `r${replica}'s ${event.actor} crashed: ${event.error}`);
    }
    if (event.type === 'misbehaviour' && this.isCorrect(event.replica)) {
      const accusation = `r${replica} accuses r${event.replica} over ${shortId(event.id)}`;
      throw new Violation('robustness', `${accusation}, though it is correct`);
    }
  }
}
