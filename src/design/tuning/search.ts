/** From many starts to one controller: stabilise each, race them, and start again around the winner. */

import { Random } from '#lib';
import type { DescentSettings, Point, Stop } from '../../optimize/bfgs-sqp.js';
import { Descent, isBetter } from '../../optimize/bfgs-sqp.js';
import type { Batch } from '../../optimize/race.js';
import { advance, race, ranked } from '../../optimize/race.js';
import { stationarity } from '../../optimize/stationarity.js';
import type { Vector } from '../../optimize/vectors.js';
import { combine, lengthOf } from '../../optimize/vectors.js';
import type { IterationControl } from '../../support/control.js';
import { range } from '../../support/lists.js';
import { clamp } from '../../support/numbers.js';
import { isPosition } from './goals.js';
import { CLEARANCE, type Landscape, SLACK } from './landscape.js';
import type { TuneSettings } from './options.js';

export interface Outcome extends Point {
  stable: boolean;
  stopped: Exclude<Stop, 'goal' | 'undefined'> | 'max-iterations';
  stationarity: number;
  /** How much lower the merit is at the best of some points nearby, which is nothing at a local optimum. */
  nearbyGain: number;
}

/** What the defaults aim to spend, in the microseconds of `Landscape.cost`. No clock is read, so a seed always gives the same answer. */
const BUDGET = 2.5e6;
const STARTS = { least: 4, most: 48 };
const STEPS = { least: 100, most: 2000 };
/** About the evaluations that a start takes in a race. */
const EVALUATIONS_EACH_START = 400;
/** The sizes of the random starts, as multiples of the natural size. They are taken in turn. */
const START_SIZES = [0.3, 0.03, 3, 3e-3, 1, 0.1, 30, 1e-2, 10, 3e-4, 300];
/** If no start is stabilised, so many more batches of them are tried. */
const MORE_BATCHES = 6;
/** There are at most so many rounds of new starts near the winner, as in basin hopping (Wales and Doye 1997). */
const MOST_HOPS = 30;
/** They end when so many in a row have brought nothing. */
const MOST_IDLE = 3;
/** A round that lowers the merit by less than this has brought nothing. The merit is a logarithm, or a share of the plant's rate. */
const LEAST_PROGRESS = 1e-4;
/** How often the winner is run on after a check finds a peak that it missed, or a better point beside it. */
const MOST_REPAIRS = 3;
/** The steps that a start gets in which to become stable. */
const STABILIZING_STEPS = 400;
/** The shares by which each unknown is moved to see whether the winner is a local optimum. */
const POLL_STEPS = [0.01, -0.01, 0.1, -0.1];
/** With more unknowns than this, so many are polled. */
const MOST_POLLED = 24;
/** A point nearby may be better by this much, which is a thousandth of a norm. */
export const POLL_TOLERANCE = 1e-3;
/** A new start near the winner has each unknown scattered by `spread` of itself, and all multiplied by `factor`. */
const HOPS = [
  { spread: 0, factor: 1 },
  { spread: 0.3, factor: 1 },
  { spread: 0.03, factor: 3 },
  { spread: 1, factor: 1 },
  { spread: 0.1, factor: 0.3 },
  { spread: 0.5, factor: 30 },
  { spread: 0.01, factor: 1 },
  { spread: 1, factor: 5 },
];
/** The first step of a run, as a share of its start. It is shorter the nearer the start should be to an optimum. */
const FIRST_STEP = { fresh: 0.5, hop: 0.1, repair: 0.01 };
/** A start at the origin steps as one of this length does. An unknown at zero steps as one of this share of the length does. */
const LEAST_STRIDE = { length: 0.01, share: 1e-6 };
/** A start that is beyond the limit on the gain is shrunk this much more than it must be, and by this factor at most at a time. */
const SHRINKING = { extra: 1.001, most: 1e6 };
/** A start has been stabilised when its poles are this far inside, which is well clear of the penalty on the boundary. */
const STABILIZED = -10 * CLEARANCE;
/** A round that leaves more than this share of the constraints' violation has not lowered it. */
const VIOLATION_LEFT = 0.99;
/** So many runs are taken to the end of a race, unless the user has set the number of starts. */
const FINALISTS = 2;

export class Search {
  private readonly random: Random;
  private readonly starts: number;
  private readonly steps: number;
  /** The work so far, in the unit of `BUDGET`. */
  private work = 0;
  private draws = 0;

  constructor(
    private readonly landscape: Landscape,
    private readonly settings: Pick<TuneSettings, 'restarts' | 'maxIterations' | 'seed' | 'tolerance'>,
    private readonly control: IterationControl,
  ) {
    const evaluations = BUDGET / landscape.cost();
    this.random = new Random(settings.seed);
    this.starts =
      1 + (settings.restarts ?? clamp(Math.floor(evaluations / EVALUATIONS_EACH_START), STARTS.least, STARTS.most) - 1);
    this.steps = settings.maxIterations ?? clamp(Math.floor(evaluations / 3), STEPS.least, STEPS.most);
  }

  /** The `known` starts are tried first, in their order, for up to half of the starts. */
  run(known: Iterable<Vector>): Outcome {
    const { landscape } = this;
    const starts: Vector[] = [];
    for (const x of known) {
      starts.push(x);
      if (starts.length >= this.starts / 2) break;
    }
    // If the only goal is to move the poles inward, stabilising is no stage of its own.
    if (landscape.goals.length === 1 && landscape.goals[0].measure === landscape.spectral.measure)
      return this.outcome(this.improved(this.withRandomStarts(starts)), landscape.merit);
    let runs = this.stabilized(this.withRandomStarts(starts));
    const stable = (): Descent[] => runs.filter(({ best }) => best.value < 0 && best.violation === 0);
    for (let batch = 0; batch < MORE_BATCHES && stable().length === 0 && this.mayRestart(); batch++)
      runs = [...runs, ...this.stabilized(this.withRandomStarts([]))];
    if (stable().length === 0) return this.outcome(ranked(runs)[0], landscape.stability);
    const winner = this.improved(stable().map(({ best }) => best.x));
    if (winner.best.value === Infinity)
      return { ...this.outcome(ranked(stable())[0], landscape.stability), value: Infinity, nearbyGain: 0 };
    return this.outcome(winner, landscape.merit);
  }

  /** A user who says how many restarts to make gets no others. */
  private mayRestart(): boolean {
    return this.settings.restarts === undefined && !this.control.isOutOfTime();
  }

  /** The starts, with random ones added to make up their number. */
  private withRandomStarts(starts: readonly Vector[]): Vector[] {
    const { space } = this.landscape;
    const drawn = range(this.starts - starts.length).map(() =>
      space.drawn(this.random, START_SIZES[this.draws++ % START_SIZES.length]),
    );
    return [...starts, ...drawn].map((x) => this.withinLimit(x));
  }

  /** The point, shrunk until its gain is within the limit. */
  private withinLimit(x: Vector): Vector {
    const excess = this.landscape.space.excess(x).value;
    return excess > -2 * SLACK
      ? this.withinLimit(combine([x], [1 / Math.min(SHRINKING.most, SHRINKING.extra * Math.sqrt(1 + excess))]))
      : x;
  }

  /** A run from x. Half of the runs step in proportion to each unknown's own size, which suits gains that span decades. */
  private runFrom(x: Vector, settings: Partial<DescentSettings>, share = FIRST_STEP.fresh): Descent {
    const length = lengthOf(x) || LEAST_STRIDE.length;
    const isRelative = this.random.uniform() < 0.5 && lengthOf(x) > 0;
    const strides = x.map((entry) => share * (isRelative ? Math.abs(entry) + LEAST_STRIDE.share * length : length));
    return new Descent(x, { tolerance: this.settings.tolerance, slack: SLACK, strides, ...settings });
  }

  private isStable(x: Vector): boolean {
    return this.landscape.stability([this.runFrom(x, {})])[0].value < 0;
  }

  /** A run from each start that moves the outermost pole inward until the loop is stable. */
  private stabilized(starts: readonly Vector[]): Descent[] {
    const { landscape, control } = this;
    const runs = starts.map((x) => this.runFrom(x, { goal: STABILIZED }));
    const evaluations = advance(runs, Math.min(this.steps, STABILIZING_STEPS), landscape.stability, control, 'stabilising');
    this.work += (landscape.cost([landscape.spectral]) / 2) * evaluations;
    return runs;
  }

  /** The best of the runs from these starts, of which the worse are dropped along the way. */
  private raced(starts: readonly Vector[], share?: number): Descent {
    const { landscape, control } = this;
    const runs = starts.map((x) => this.runFrom(x, isPosition(landscape.goals[0].measure) ? {} : { unit: 1 }, share));
    const finalists = this.settings.restarts === undefined ? FINALISTS : STARTS.least;
    this.work += landscape.cost() * race(runs, this.steps, finalists, landscape.merit, control, 'a BFGS-SQP step');
    return ranked(runs)[0];
  }

  /** The winner of a race from these starts, or of later races from around it. */
  private improved(starts: readonly Vector[]): Descent {
    const { random } = this;
    let winner = this.raced(starts);
    let idle = 0;
    // A kink or a narrow valley can stop a run early, and better minima often lie near a good one, or at a much higher gain.
    for (let hop = 0; hop < MOST_HOPS && idle < MOST_IDLE && this.work < BUDGET && this.mayRestart(); hop++) {
      const { x, value, violation } = winner.best;
      const near = range(Math.max(2, Math.floor(this.starts / 4))).map((k) => {
        const { spread, factor } = HOPS[(k + hop) % HOPS.length];
        return this.withinLimit(x.map((entry) => factor * entry * (1 + spread * random.normal())));
      });
      const stable = this.stabilized(idle === 1 ? this.withRandomStarts(near) : near).map(({ best }) => best.x);
      const rival = this.raced(stable, FIRST_STEP.hop);
      const hasWon = isBetter(rival.best, winner.best);
      const isProgress = rival.best.violation < VIOLATION_LEFT * violation || rival.best.value < value - LEAST_PROGRESS;
      idle = hasWon && isProgress ? 0 : idle + 1;
      if (hasWon) winner = rival;
    }
    return this.repaired(winner);
  }

  /** The run, taken further if checks that share nothing with its steps find that it has stopped too soon. */
  private repaired(run: Descent): Descent {
    const { landscape } = this;
    let winner = run;
    for (let repair = 0; repair < MOST_REPAIRS && winner.best.value < Infinity; repair++) {
      const { best, stopped } = winner;
      if (landscape.missesPeak(best.x)) {
        winner = this.raced([best.x], FIRST_STEP.repair);
        continue;
      }
      const nearby = stopped && this.bestNearby(best, landscape.merit);
      if (!nearby || best.value - nearby.value <= POLL_TOLERANCE) break;
      winner = this.raced([nearby.x], FIRST_STEP.repair);
    }
    return winner;
  }

  /** The best of the point and those a step from it along each unknown, by values alone (Kolda, Lewis and Torczon 2003). */
  private bestNearby(centre: Point, batch: Batch): Point {
    if (centre.violation > 0 || centre.value === Infinity || this.control.isOutOfTime()) return centre;
    const stride = Math.ceil(centre.x.length / MOST_POLLED);
    const polled = range(centre.x.length).filter((k) => k % stride === 0);
    const runs = polled.flatMap((k) =>
      POLL_STEPS.map((step) => {
        const x = centre.x.map((entry, j) => (j === k ? entry * (1 + step) : entry));
        return new Descent(x, { tolerance: this.settings.tolerance, slack: SLACK });
      }),
    );
    for (const [k, evaluation] of batch(runs).entries()) runs[k].tell(evaluation);
    return runs.reduce((best, run) => (isBetter(run.best, best) ? run.best : best), centre);
  }

  private outcome(run: Descent, batch: Batch): Outcome {
    const { stopped = 'max-iterations', best } = run;
    return {
      ...best,
      stable: this.isStable(best.x),
      stopped: stopped === 'goal' || stopped === 'undefined' ? 'no-descent' : stopped,
      stationarity: stationarity((x) => batch([this.runFrom(x, {})])[0], best.x, this.settings.tolerance),
      nearbyGain: best.value - this.bestNearby(best, batch).value || 0,
    };
  }
}
