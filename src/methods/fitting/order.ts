/**
 * How many poles a fit gets, and whether a delay. Poles are added where the residual is worst, and those that earn too little are
 * taken out again (Grivet-Talocia and Bandinu 2006). A pole must lower the error by more than it could by fitting noise.
 */

import type { Complex } from '#lib';
import { cx } from '#lib';
import { greatest, minBy, range, sortBy } from '../../support/lists.js';
import { orderOfPoles, statesOfPole } from './basis.js';
import { loewnerPoles } from './loewner.js';
import type { Fit, FitProblem } from './vector-fitting.js';
import { admissible, descended, fitOf, lossesOf, vectorFitted } from './vector-fitting.js';

export interface OrderSearch {
  /** The number of poles, if it is not to be chosen. */
  order: number | undefined;
  maxOrder: number;
  /** An error that is small enough. */
  tolerance: number;
  /** The error that the noise alone would leave. */
  noise: number;
  /** The delay to start from, and whether it may change. */
  delay: number;
  movesDelay: boolean;
}

/** However many samples there are, a pole must lower the logarithm of the error by this much. */
const LEAST_WORTH = 0.03;
/** The order grows by one pole at first, and then by this share. */
const GROWTH = 0.25;
/** The growth ends after so many orders in a row that are no better: fewer if the error is within `near` times the noise. A step counts once for so many `poles`. */
const PATIENCE = { atNoise: 2, above: 5, near: 2, poles: 8 };
/** A relative error hardly falls until there are poles enough for the whole roll-off. So above this error the growth goes on to this order. */
const PLATEAU = { error: 0.1, order: 40 };
/** The steps of vector fitting and of Gauss-Newton: for an order that is tried, and for the one that is kept. */
const STEPS = { trying: { relocations: 3, descents: 3 }, keeping: { relocations: 6, descents: 60 } };
/** Up to this order each fit also starts from Loewner poles, and is polished. Beyond it, the poles of the order before are the better start. */
const SMALL_ORDER = { fewChannels: 24, manyChannels: 8, many: 5 };
/** At a larger order, poles without which the error is this many times as large are needed, and no others will stand in for them. */
const NEEDED = 4;
/** The last steps on a small fit go on while they leave less than this share of the error. */
const POLISHED = 0.9999;
/** A new pair of poles has this damping. */
const NEW_DAMPING = 0.02;
/** Those of the poles that are spread over the band. */
const SPREAD_DAMPINGS = [0.01, 1];
/** At a given order, so many times at most is the weakest pair moved to where the residual is worst. It must gain this factor. */
const EXCHANGE = { tries: 8, gain: 0.95 };

/** Schwarz's criterion (1978), as the logarithm of an error. Each pole has a place, and a coefficient in each channel. */
export function scoreOf({ data }: FitProblem, { poles, delay, isDirect, error }: Fit, tolerance: number): number {
  const values = data.rows * data.cols;
  const order = orderOfPoles(poles);
  const unknowns = order * (1 + data.cols) + (isDirect ? data.cols : 0) + (delay > 0 ? 1 : 0);
  const worth = Math.max(Math.log(values) / (2 * Math.max(1, values - unknowns)), LEAST_WORTH / (1 + data.cols));
  return Math.log(Math.max(error, tolerance)) + worth * unknowns;
}

/** The poles and so many more, at the highest peaks of the residual. */
function withMorePoles(problem: FitProblem, { poles, residual }: Fit, more: number): Complex[] {
  const { frequencies } = problem;
  const count = frequencies.length;
  const squares = new Float64Array(count);
  const { data, rows, cols } = residual;
  for (let at = 0; at < rows * cols; at += count) {
    for (let k = 0; k < count; k++) squares[k] += data[at + k] * data[at + k];
  }
  const heights = squares.map((own, k) => (frequencies[k] > 0 ? (squares[k - 1] ?? 0) + own + (squares[k + 1] ?? 0) : 0));
  const added: Complex[] = [];
  const apart = Math.ceil(count / (4 * (orderOfPoles(poles) + more)));
  for (let left = more; left > 0; left -= 2) {
    const peak = heights.indexOf(greatest(heights));
    const frequency = frequencies[peak] || frequencies[1];
    added.push(left > 1 ? cx.complex(-NEW_DAMPING * frequency, frequency) : cx.complex(-frequency));
    heights.fill(0, Math.max(0, peak - apart), peak + apart + 1);
  }
  return admissible(problem, [...poles, ...added]);
}

/** The poles without the weakest, which hold so many states. Where one state is to go, a pair becomes a real pole. */
function withFewerPoles(problem: FitProblem, fit: Fit, fewer: number, losses: number[]): Complex[] {
  const kept: Complex[] = [];
  let left = fewer;
  for (const k of sortBy(range(losses.length), (index) => losses[index])) {
    const pole = fit.poles[k];
    if (left === 0) kept.push(pole);
    else if (left < statesOfPole(pole)) kept.push(cx.complex(Math.sign(pole.re) * cx.abs(pole)));
    left = Math.max(0, left - statesOfPole(pole));
  }
  return admissible(problem, kept);
}

class Search {
  constructor(
    private readonly problem: FitProblem,
    private readonly settings: OrderSearch,
  ) {}

  get smallOrder(): number {
    return this.problem.data.cols < SMALL_ORDER.many ? SMALL_ORDER.fewChannels : SMALL_ORDER.manyChannels;
  }

  score(fit: Fit): number {
    return scoreOf(this.problem, fit, this.settings.tolerance);
  }

  start(poles: Complex[], delay = this.settings.delay): Fit {
    return fitOf(this.problem, { poles, delay, isDirect: true });
  }

  refined(start: Fit, { relocations, descents } = STEPS.trying): Fit {
    const { problem, settings } = this;
    const relocated = vectorFitted(problem, start, orderOfPoles(start.poles) > this.smallOrder ? relocations - 1 : relocations);
    const isWorthIt = settings.movesDelay || descents > STEPS.trying.descents || orderOfPoles(start.poles) <= this.smallOrder;
    return isWorthIt ? descended(problem, relocated, descents, settings.movesDelay) : relocated;
  }

  grown(): Fit {
    const { maxOrder, tolerance, noise, delay } = this.settings;
    const loewner = loewnerPoles(this.problem, delay, Math.min(maxOrder, this.smallOrder));
    let fit = this.refined(this.start([]));
    let best = fit;
    let failures = 0;
    for (let order = 0; order < maxOrder && best.error > tolerance; ) {
      const more = Math.min(maxOrder - order, Math.max(1, 2 * Math.floor((GROWTH * order) / 2)));
      order += more;
      const fresh = order <= this.smallOrder ? loewner(order) : undefined;
      const starts = [this.start(withMorePoles(this.problem, fit, more), fit.delay), ...(fresh ? [this.start(fresh)] : [])];
      fit = minBy(
        starts.map((start) => this.refined(start)),
        ({ error }) => error,
      );
      failures = this.score(fit) < this.score(best) ? 0 : failures + Math.ceil(more / PATIENCE.poles);
      if (failures === 0) best = fit;
      const isAtNoise = best.error < PATIENCE.near * noise;
      const isOnPlateau = !isAtNoise && best.error > PLATEAU.error && order < PLATEAU.order;
      if (failures >= (isAtNoise ? PATIENCE.atNoise : PATIENCE.above) && !isOnPlateau) break;
    }
    return best;
  }

  /** The fit with so many fewer poles. Of single ones the fastest is tried too, since it may only stand in for a constant or a slope. */
  shrunk(fit: Fit, fewer: number): Fit {
    const starts = [withFewerPoles(this.problem, fit, fewer, lossesOf(this.problem, fit))];
    if (fewer === 1)
      starts.push(
        withFewerPoles(
          this.problem,
          fit,
          1,
          fit.poles.map((pole) => -cx.abs(pole)),
        ),
      );
    const isHopeless = ({ error }: Fit): boolean =>
      orderOfPoles(fit.poles) > SMALL_ORDER.fewChannels && error > NEEDED * fit.error;
    return minBy(
      starts.map((poles) => this.start(poles, fit.delay)).map((start) => (isHopeless(start) ? start : this.refined(start))),
      ({ error }) => error,
    );
  }

  /** Takes out as many poles at a time as pays, and then fewer. */
  pruned(start: Fit): Fit {
    let best = start;
    for (let fewer = Math.max(2, 2 * Math.floor((GROWTH * orderOfPoles(start.poles)) / 4)); fewer > 0; ) {
      const canShrink = fewer <= orderOfPoles(best.poles);
      const fit = canShrink ? this.shrunk(best, fewer) : best;
      if (this.score(fit) < this.score(best)) best = fit;
      else fewer = fewer > 2 ? Math.max(2, 2 * (fewer >> 2)) : fewer - 1;
    }
    return best;
  }

  atOrder(order: number): Fit {
    const { problem } = this;
    const poles = loewnerPoles(problem, this.settings.delay, order)(order) ?? withMorePoles(problem, this.start([]), order);
    let best = this.refined(this.start(poles), { ...STEPS.trying, relocations: STEPS.keeping.relocations });
    for (let tries = 0; tries < EXCHANGE.tries && order > 0 && best.error > this.settings.tolerance; tries++) {
      const larger = this.refined(this.start(withMorePoles(problem, best, 2), best.delay));
      const fit = this.shrunk(larger, 2);
      const hasGained = fit.error < EXCHANGE.gain * best.error;
      if (fit.error < best.error) best = fit;
      if (!hasGained) break;
    }
    return best;
  }

  /** A small fit has many local minima, so it is also begun from pairs of poles that are spread over the band, lightly and well damped. */
  fromSpreadPoles(order: number): Fit[] {
    const { frequencies } = this.problem;
    if (order === 0 || order > this.smallOrder) return [];
    const pairs = order >> 1;
    const at = (share: number): number => frequencies[Math.max(1, Math.round(share * (frequencies.length - 1)))];
    return SPREAD_DAMPINGS.map((damping) => {
      const poles = range(pairs).map((k) => cx.scale(cx.complex(-damping, 1), at((k + 0.5) / pairs)));
      const odd = order % 2 === 1 ? [cx.complex(-at(0.5))] : [];
      return this.refined(this.start(admissible(this.problem, [...poles, ...odd])), STEPS.keeping);
    });
  }

  /** Most plants fall off at high frequency, and a constant that the data do not call for would keep the fit from doing so. */
  finished(start: Fit): Fit {
    const { problem, settings } = this;
    const stalled = orderOfPoles(start.poles) <= this.smallOrder ? POLISHED : undefined;
    const polished = (fit: Fit): Fit => descended(problem, fit, STEPS.keeping.descents, settings.movesDelay, stalled);
    const direct = polished(start);
    if (direct.poles.length === 0 || problem.data.cols > 1) return direct;
    const falling = polished(fitOf(problem, { ...direct, isDirect: false }));
    return this.score(falling) < this.score(direct) ? falling : direct;
  }
}

export function searchedFit(problem: FitProblem, settings: OrderSearch): Fit {
  const search = new Search(problem, settings);
  if (settings.order === undefined) return search.finished(search.pruned(search.grown()));
  const starts = [search.atOrder(settings.order), ...search.fromSpreadPoles(settings.order)];
  return minBy(
    starts.map((start) => search.finished(start)),
    (fit) => search.score(fit),
  );
}
