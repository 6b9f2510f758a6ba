/**
 * The successive constraint method (Huynh, Rozza, Sen and Patera 2007), and its acceleration by the span of the
 * sampled eigenvectors (Sirković and Kressner 2016).
 */

import * as z from 'zod';
import { accumulate, adjointTimes, dot, eigHermitian, Matrix, multiply, norm, subtract } from '#lib';
import { sampleGreedily } from '../../optimize/greedy.js';
import { maximizeLinear } from '../../optimize/linear-program.js';
import { IterationControl } from '../../support/control.js';
import { requireHermitian } from '../../support/inputs.js';
import { greatest, sum } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { atMost, type Verdict, verdictOf } from '../../support/solved.js';
import { record, validate, validateOptions, watchers } from '../../support/validation.js';
import { GrowingBasis, padded, Subspace } from '../krylov/subspace.js';
import { type Bounds, boundFromRitz, boundOnComplement } from '../partial/ritz-bounds.js';
import { checkedFamily, eigenvalueFamily, familyFields, type HermitianFamily, type Parameter, singularFamily } from './family.js';

const familySchema = record(familyFields);
const schema = record({
  of: z.enum(['eigenvalue', 'singular-value']).default('eigenvalue'),
  method: z.enum(['subspace', 'plain']).default('subspace'),
  /** The gap between the bounds, relative to the upper one. */
  tolerance: z.number().positive().default(1e-4),
  /** 200 by default, and twice as many if those nearly do. */
  maxSamples: z.int().min(1).optional(),
  signal: watchers.signal,
  timeLimit: watchers.timeLimit,
});
export type AffineFamily = z.input<typeof familySchema>;
export type ParametricOptions = z.input<typeof schema>;

export interface ParametricBounds extends Verdict {
  /** They hold at any parameter, and their cost does not depend on the order of the matrices. */
  at(mu: Parameter): Bounds;
  samples: Parameter[];
  /** The largest relative gap over the training set. */
  gap: number;
}

/** Eigenvectors kept from each sample, and the most Ritz vectors tried for a lower bound. */
const SAMPLED = 3;
const MOST_RITZ = 10;
/** With no `maxSamples`, the first of these may be taken, and then the second if the gap has fallen to that share. */
const SAMPLES = { first: 200, second: 400, promising: 1e-1 };

interface Constraint {
  weights: number[];
  values: number[];
  /** The Rayleigh quotient of each term at the first eigenvector. */
  quotients: number[];
  /** The eigenvectors, in the basis of the subspace. */
  coordinates: Matrix;
}

class Constraints {
  private readonly taken: Constraint[] = [];
  private readonly space: Subspace | undefined;
  private readonly sizes: number[];
  private reduced: { inside: Matrix[]; outside: Matrix[] } | undefined;

  constructor(
    private readonly family: HermitianFamily,
    order: number,
    complex: boolean,
    accelerated: boolean,
  ) {
    const range = new GrowingBasis(order, complex);
    this.space = accelerated
      ? new Subspace(
          order,
          complex,
          [(X: Matrix) => X, ...family.terms].map((map) => ({ map, range })),
        )
      : undefined;
    this.sizes = family.box.map((ends) => greatest(ends.map(Math.abs)) || 1);
  }

  sample(theta: readonly number[]): void {
    const { family, space } = this;
    const { values, vectors } = family.least(theta, space ? SAMPLED + 1 : 2);
    const first = vectors.columns(0);
    space?.extend(vectors);
    const coordinates = space ? adjointTimes(space.basis.columns(), vectors) : Matrix.zeros(0);
    this.taken.push({
      weights: family.weightsOf(theta),
      values,
      quotients: family.terms.map((map) => dot(first, map(first)).re),
      coordinates,
    });
    if (!space) return;
    const [own, ...images] = space.images();
    const inside = images.map((image) => adjointTimes(own, image));
    this.reduced = { inside, outside: images.map((image, q) => subtract(image, multiply(own, inside[q]))) };
  }

  /** `enough` is the relative gap at which to stop improving the lower bound. */
  at(theta: readonly number[], enough: number): Bounds {
    const { taken, family, reduced } = this;
    const weights = family.weightsOf(theta);
    const noise = 32 * EPS * sum(weights.map((weight, q) => Math.abs(weight) * this.sizes[q]));
    const shares = this.multipliers(weights);
    // By duality any multipliers give a true bound, however inexact the linear program.
    const leftOver = weights.map((weight, q) => weight - sum(taken.map((constraint, i) => shares[i] * constraint.weights[q])));
    const fromBox = sum(leftOver.map((weight, q) => Math.min(...family.box[q].map((end) => weight * end))));
    const boundWith = (valueOn: (constraint: Constraint) => number): number =>
      fromBox + sum(taken.map((constraint, i) => shares[i] && shares[i] * valueOn(constraint)));
    let lower = boundWith(({ values }) => values[0]);
    if (!reduced)
      return {
        lower: lower - noise,
        upper: noise - greatest(taken.map(({ quotients }) => -sum(quotients.map((y, q) => y * weights[q])))),
      };

    const combined = (parts: Matrix[], sign = 1): Matrix =>
      parts.reduce(
        (total, M, q) => accumulate(total, M, sign * weights[q]),
        Matrix.zeros(parts[0].rows, parts[0].cols, parts[0].isComplex),
      );
    const most = Math.min(MOST_RITZ, reduced.inside[0].rows);
    const { values, vectors } = eigHermitian(combined(reduced.inside, -1), { largest: most });
    const upper = -values[most - 1];
    const residuals = multiply(combined(reduced.outside), vectors);
    for (let r = 1; r <= most && upper - lower > enough * Math.abs(upper); r++) {
      const U = vectors.columns(most - r, r);
      const rest = boundWith((constraint) =>
        boundOnComplement(constraint.values, adjointTimes(padded(constraint.coordinates, U.rows), U)),
      );
      lower = Math.max(lower, boundFromRitz(upper, rest, norm(residuals.columns(most - r, r))));
    }
    return { lower: lower - noise, upper: upper + noise };
  }

  /** The dual of the least weights · y over the box, with each sample's weights · y at least its eigenvalue. */
  private multipliers(weights: readonly number[]): number[] {
    const { taken, sizes, family } = this;
    const same = taken.findIndex((constraint) => constraint.weights.every((weight, q) => weight === weights[q]));
    if (same >= 0) return taken.map((_, i) => (i === same ? 1 : 0));
    const lengthOf = (list: readonly number[]): number => Math.hypot(...list.map((weight, q) => weight * sizes[q])) || 1;
    const length = lengthOf(weights);
    const lengths = taken.map((constraint) => lengthOf(constraint.weights));
    const objective = [
      ...taken.map(({ values }, i) => values[0] / lengths[i]),
      ...family.box.flatMap(([low, high], q) => [low / sizes[q], -high / sizes[q]]),
    ];
    const rows = weights.map((weight, q) => ({
      coefficients: [
        ...taken.map((constraint, i) => (constraint.weights[q] * sizes[q]) / lengths[i]),
        ...weights.flatMap((_, p) => (p === q ? [1, -1] : [0, 0])),
      ],
      min: (weight * sizes[q]) / length,
      max: (weight * sizes[q]) / length,
    }));
    // A slight cost on every multiplier keeps rounding from making the program unbounded.
    const found = maximizeLinear(
      objective.map((gain) => gain - 1e-12),
      rows,
    );
    return taken.map((_, i) => ((found?.[i] ?? 0) * length) / lengths[i]);
  }
}

/** Bounds on the least eigenvalue of a Hermitian family sum θ_q(μ) A_q, or on the least singular value of any. */
export function parametricBounds(given: AffineFamily, options?: ParametricOptions): ParametricBounds {
  const fields = validate(familySchema, given, '');
  const { of, method, tolerance, maxSamples, signal, timeLimit } = validateOptions(schema, options);
  const { matrices, weightsAt } = checkedFamily(fields);
  const control = new IterationControl({ tolerance, maxIterations: Infinity, signal, timeLimit });
  const { meter } = control;
  const squared = of === 'singular-value';
  const family = squared
    ? singularFamily(matrices, meter)
    : eigenvalueFamily(
        matrices.map((M, k) => requireHermitian(M, `matrices[${k}]`)),
        meter,
      );
  const constraints = new Constraints(
    family,
    matrices[0].rows,
    matrices.some((M) => M.isComplex),
    method === 'subspace',
  );
  const boundsAt = (mu: Parameter, enough: number): Bounds => {
    const { lower, upper } = constraints.at(weightsAt(mu), enough);
    return squared ? { lower: Math.sqrt(Math.max(0, lower)), upper: Math.sqrt(Math.max(0, upper)) } : { lower, upper };
  };
  const { training } = fields;
  const sampled = new Set<number>();
  const gaps = new Map<number, number>();
  const gapAt = (k: number): number => {
    meter.checkSignal();
    const { lower, upper } = boundsAt(training[k], tolerance / 2);
    gaps.set(k, upper === lower ? 0 : (upper - lower) / Math.abs(upper));
    // Sampling a point twice cannot close a gap that rounding leaves there.
    return sampled.has(k) ? 0 : (gaps.get(k) ?? 0);
  };
  const upTo = (most: number): number => {
    const sample = (k: number): boolean => {
      if (!sampled.has(k)) constraints.sample(weightsAt(training[k]));
      return sampled.add(k).size < most && !control.isOutOfTime();
    };
    sampleGreedily(training.length, gapAt, sample, tolerance);
    return greatest(gaps.values());
  };
  let gap = upTo(maxSamples ?? SAMPLES.first);
  if (gap > tolerance && gap <= SAMPLES.promising && maxSamples === undefined && !control.isOutOfTime())
    gap = upTo(SAMPLES.second);
  return {
    at: (mu) => boundsAt(mu, 0),
    samples: [...sampled].map((k) => training[k]),
    gap,
    ...verdictOf([atMost('The largest gap over the training set', gap, tolerance)], control),
  };
}
