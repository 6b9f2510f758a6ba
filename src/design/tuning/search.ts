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
}

/** What the defaults aim to spend, in the microseconds of `Landscape.cost`. No clock is read, so a seed always gives the same answer. */
const BUDGET = 2.5e6;
const STARTS = { least: 4, most: 48 };
const STEPS = { least: 100, most: 2000 };
/** About the evaluations that a start takes in a race. */
const EVALUATIONS_EACH_START = 400;
/** The decades of the natural size over which random starts are spread. */
const SIZES = [0.3, 0.03, 3, 3e-3, 1, 0.1, 30, 1e-2, 10, 3e-4, 300];
/** If no start is stabilised, so many more fields of them are tried. */
const MORE_FIELDS = 6;
const MOST_LEGS = 30;
const MOST_IDLE = 3;
/** New starts near the winner: the scatter of each unknown, and a factor on all. */
const HOPS = [
  [0, 1],
  [0.3, 1],
  [0.03, 3],
  [1, 1],
  [0.1, 0.3],
  [0.5, 30],
  [0.01, 1],
  [1, 5],
];

export class Search {
  private readonly random: Random;
  private readonly starts: number;
  private readonly steps: number;
  private spent = 0;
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

  /** `known` are tried first, in their order, for up to half of the starts. */
  run(known: Iterable<Vector>): Outcome {
    const { landscape, settings } = this;
    const starts: Vector[] = [];
    for (const x of known) if (starts.push(x) >= this.starts / 2) break;
    if (landscape.goals.length === 1 && landscape.goals[0].measure === landscape.spectral.measure)
      return this.outcome(this.improved(this.filled(starts)), landscape.merit);
    let runs = this.stabilized(this.filled(starts));
    const stable = (): Descent[] => runs.filter(({ best }) => best.value < 0 && best.violation === 0);
    for (
      let field = 0;
      field < MORE_FIELDS &&
      stable().length === 0 &&
      settings.restarts === undefined &&
      this.spent < 2 * BUDGET &&
      !this.control.isOutOfTime();
      field++
    )
      runs = [...runs, ...this.stabilized(this.filled([]))];
    if (stable().length === 0) return this.outcome(ranked(runs)[0], landscape.stability);
    const winner = this.improved(stable().map(({ best }) => best.x));
    if (winner.best.value === Infinity) return { ...this.outcome(ranked(stable())[0], landscape.stability), value: Infinity };
    return this.outcome(winner, landscape.merit);
  }

  private filled(starts: readonly Vector[]): Vector[] {
    const { space } = this.landscape;
    const drawn = range(this.starts - starts.length).map(() => space.drawn(this.random, SIZES[this.draws++ % SIZES.length]));
    return [...starts, ...drawn].map((x) => this.allowed(x));
  }

  private allowed(x: Vector): Vector {
    const excess = this.landscape.space.excess(x).value;
    return excess > -2 * SLACK ? this.allowed(combine([x], [1 / Math.min(1e6, 1.001 * Math.sqrt(1 + excess))])) : x;
  }

  /** Every other run steps in proportion to each unknown's own size, which suits gains that span decades. */
  private begun(x: Vector, settings: Partial<DescentSettings>, share = 0.5): Descent {
    const [length, isRelative] = [lengthOf(x) || 0.01, this.random.uniform() < 0.5 && lengthOf(x) > 0];
    const strides = x.map((entry) => share * (isRelative ? Math.abs(entry) + 1e-6 * length : length));
    return new Descent(x, { tolerance: this.settings.tolerance, slack: SLACK, strides, ...settings });
  }

  private isStable(x: Vector): boolean {
    return this.landscape.stability([this.begun(x, {})])[0].value < 0;
  }

  private stabilized(starts: readonly Vector[]): Descent[] {
    const { landscape, control } = this;
    const runs = starts.map((x) => this.begun(x, { goal: -10 * CLEARANCE }));
    this.spent +=
      (landscape.cost([landscape.spectral]) / 2) *
      advance(runs, Math.min(this.steps, 400), landscape.stability, control, 'stabilising');
    return runs;
  }

  private raced(starts: readonly Vector[], share?: number): Descent {
    const { landscape, control } = this;
    const runs = starts.map((x) => this.begun(x, isPosition(landscape.goals[0].measure) ? {} : { unit: 1 }, share));
    const finalists = this.settings.restarts === undefined ? 2 : STARTS.least;
    this.spent += landscape.cost() * race(runs, this.steps, finalists, landscape.merit, control, 'a BFGS-SQP step');
    return ranked(runs)[0];
  }

  private improved(starts: readonly Vector[]): Descent {
    const [landscape, settings, random] = [this.landscape, this.settings, this.random];
    let winner = this.raced(starts);
    // A kink or a narrow valley can stop a run early, and better minima often lie near a good one, or at a much higher gain.
    for (
      let [leg, idle] = [0, 0];
      settings.restarts === undefined &&
      leg < MOST_LEGS &&
      idle < MOST_IDLE &&
      this.spent < BUDGET &&
      !this.control.isOutOfTime();
      leg++
    ) {
      const { x, value, violation } = winner.best;
      const near = range(Math.max(2, this.starts >> 2)).map((k) => {
        const [spread, size] = HOPS[(k + leg) % HOPS.length];
        return this.allowed(x.map((entry) => size * entry * (1 + spread * random.normal())));
      });
      const stable = this.stabilized(idle === 1 ? this.filled(near) : near).map(({ best }) => best.x);
      const rival = this.raced(stable, 0.1);
      const isGain = isBetter(rival.best, winner.best);
      idle = isGain && (rival.best.violation < 0.99 * violation || rival.best.value < value - 1e-4) ? 0 : idle + 1;
      if (isGain) winner = rival;
    }
    for (let leg = 0; leg < 3 && winner.best.value < Infinity && landscape.missesPeak(winner.best.x); leg++) {
      winner = this.raced([winner.best.x], 0.01);
    }
    return winner;
  }

  private outcome(run: Descent, batch: Batch): Outcome {
    const { stopped = 'max-iterations', best } = run;
    return {
      ...best,
      stable: this.isStable(best.x),
      stopped: stopped === 'goal' || stopped === 'undefined' ? 'no-descent' : stopped,
      stationarity: stationarity((x) => batch([this.begun(x, {})])[0], best.x, this.settings.tolerance),
    };
  }
}
