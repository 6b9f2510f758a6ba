import type { IterationControl } from '../../support/control.js';

/** What a proof may spend, in sparse factorizations. */

/** A factorization with the solves that follow it counts as so many. */
export const STATION_COST = 3;

export class Budget {
  constructor(
    public left: number,
    readonly control: IterationControl,
  ) {}

  /** Whether there is enough for a step, which is then counted and reported. */
  spend(cost: number, stage: string): boolean {
    if (this.control.isOutOfTime()) this.left = 0;
    if (this.left < cost) return false;
    this.left -= cost;
    this.control.report(stage);
    return true;
  }
}
