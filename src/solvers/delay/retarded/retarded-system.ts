/** A_i + w_i B Δ_i C_i, whose transfer function is [w_i C_i exp(-τ_i z)] T(z)^-1 B. */

import { asDense, type Complex, cx, Matrix, normBound, scaled, stacked } from '#lib';
import { clusters, correctCluster } from '../../../eigen/nonlinear/block-newton.js';
import { LargestSingular } from '../../../eigen/partial/largest-singular.js';
import type { Curve } from '../../../forms/boundary.js';
import type { DelayEquation } from '../../../forms/equation.js';
import { characteristicOf } from '../../../forms/equation.js';
import { delayed, type MatrixFunction } from '../../../forms/matrix-function.js';
import { linkedStates } from '../../../forms/realization/realization.js';
import type { LevelTest, Response, Spectrum, System } from '../../../forms/transfer.js';
import { Meter } from '../../../support/control.js';
import { type Interval, widthOf, windowsOver } from '../../../support/intervals.js';
import { greatest, sum } from '../../../support/lists.js';
import { once } from '../../../support/once.js';
import { axisCrossings, rationalCrossings } from '../../rational/level-pencil.js';
import { factoredResponse, spectrumByFactoring } from '../../response.js';
import { requireRoomFor } from './enclosure.js';
import { balancedAt, collocate, degreeFor, delayedNorms, type RetardedEquation, recentred, WINDOW_COVER } from './equation.js';
import { levelProblem } from './level-problem.js';
import { RetardedRoots } from './roots.js';
import { sieve } from './sieve.js';

/** Roots found for every measure: they give the verdict and the places to start. */
const ROOTS_KEPT = 8;
/** Half the width of a window of frequencies, times the longest delay. The cost for each unit of frequency is least near here. */
const WINDOW_RADIUS = 4;
/** The error of the discretisation, which Newton's method then removes. */
const COLLOCATION_ERROR = 1e-7;
/** Eigenvalues this near the axis, as a share of the window, may be crossings of the true problem. */
const NEAR_AXIS = 1e-3;
/** Up to so many crossings that lie close together are corrected as one cluster. */
const LARGEST_CLUSTER = 4;
/** A G that is only noise at these points, which no model is likely to single out, is zero. */
const GENERIC_POINTS = [cx.complex(0.2137, 0.6173), cx.complex(0.0419, 1.3291), cx.complex(0.8713, -2.9017)];
/** A gain within this many times its estimated error is noise. */
const NOISE_SLACK = 8;

export function retardedEquationOf({ A, delays, B, C, weights }: DelayEquation): RetardedEquation {
  const identity = Matrix.identity(A[0].rows);
  return {
    A: A.map((M) => asDense(M)),
    delays,
    B: B ? asDense(B) : identity,
    C: weights.map((weight, k) => scaled(C?.[k] ?? identity, weight)),
  };
}

export class RetardedSystem implements System {
  readonly isReal: boolean;
  readonly scale: number;
  readonly longestReach: number;
  readonly inputs: number;
  readonly outputs: number[];
  readonly characteristic: MatrixFunction;
  readonly equation: RetardedEquation;
  readonly roots = once(() => new RetardedRoots(this.equation, this.meter));
  readonly spectrum = once((): Spectrum => spectrumByFactoring(this.roots().characteristic, this.roots().rightmost(ROOTS_KEPT)));
  private readonly balancedCharacteristic: MatrixFunction;
  private readonly lanczos = once(() => new LargestSingular(this.inputs));

  /** Whether G is zero, by its structure or by cancellation. No bound on the frequency would end a search of its rounding errors. */
  private readonly vanishes = once((): boolean => {
    const { A, B, C } = this.equation;
    const isNoise = (z: Complex): boolean => {
      const response = this.computed(z);
      const top = response?.largest();
      return !!top && top.value <= NOISE_SLACK * (response?.sensitivity(top.u, top.v).noise ?? 0);
    };
    const unit = Math.min(this.longestReach, this.scale || 1);
    return linkedStates(A, B, stacked(C)).length === 0 || GENERIC_POINTS.every((z) => isNoise(cx.scale(z, unit)));
  });

  constructor(
    given: RetardedEquation,
    readonly meter: Meter = new Meter(),
  ) {
    this.equation = balancedAt(given, 0);
    const { A, B, C, delays } = this.equation;
    this.isReal = ![...A, B, ...C].some((M) => M.isComplex);
    this.longestReach = 1 / greatest(delays);
    requireRoomFor(
      this.equation,
      sum(delayedNorms(this.equation, 0).map((size, k) => size * (delays[k] && delays[k] * this.longestReach))),
    );
    this.scale = sum(A.map(normBound));
    this.inputs = B.cols;
    this.outputs = C.map((M) => M.rows);
    this.characteristic = characteristicOf(given);
    this.balancedCharacteristic = characteristicOf(this.equation);
  }

  response(z: Complex): Response | undefined {
    return this.computed(z, this.vanishes() ? scaled(this.equation.B, 0) : undefined);
  }

  private computed(z: Complex, B = this.equation.B): Response | undefined {
    this.meter.countFactorization();
    const { C, delays } = this.equation;
    const outputs = (part: 'value' | 'derivative'): Matrix => stacked(C.map((M, k) => scaled(M, delayed(delays[k])[part](z))));
    return factoredResponse(
      this.balancedCharacteristic,
      z,
      { B, C: outputs('value'), outputSlope: outputs('derivative') },
      this.lanczos,
      'entrywise',
    );
  }

  atInfinity(): 'zero' {
    return 'zero';
  }

  crossings(curve: Curve, test: LevelTest): number[] {
    if (this.vanishes()) return [];
    if (this.longestReach === Infinity) {
      this.meter.countEigensolve();
      return rationalCrossings(collocate(this.equation, 0), curve, test);
    }
    const { level, scaling, within } = test;
    const doubtful = scaling?.paired ? within : sieve(this.equation, curve.position, level, scaling?.left, within, this.meter);
    return windowsOver(doubtful, WINDOW_RADIUS * this.longestReach, this.isReal).flatMap((window) =>
      this.crossingsIn(window, curve.position, test),
    );
  }

  private crossingsIn(window: Interval, x: number, test: LevelTest): number[] {
    const middle = (window.low + window.high) / 2;
    const radius = WINDOW_COVER * widthOf(window);
    const local = recentred(this.equation, cx.complex(x, middle));
    const unit = Math.min(this.longestReach, Math.max(radius, this.scale));
    const near = NEAR_AXIS * Math.min(radius, unit);
    this.meter.countEigensolve();
    const found = axisCrossings(collocate(local, degreeFor(radius / this.longestReach, COLLOCATION_ERROR)), test, near);
    const guesses = found.filter((z) => cx.abs(z) <= radius && (!this.isReal || middle + z.im >= -near));
    if (test.level === 0 || guesses.length === 0) return guesses.map((z) => middle + z.im);
    const exact = levelProblem(local, test.level, test.scaling);
    const corrected = clusters(guesses, 4 * near).flatMap(
      (group) => (group.length <= LARGEST_CLUSTER && correctCluster(exact, group, unit, 2 * near)) || group,
    );
    return corrected.map((z) => middle + z.im);
  }
}
