import { ComputationError, cx, dot, type Factored, type Matrix, normalized, Random, sumFactorizer, unlessFailing } from '#lib';
import type { Operator } from '../../eigen/krylov/operator.js';
import { supportBound } from '../../eigen/krylov/pencil.js';
import { adjointProducts, asProducts, type Linear, type Products, productOf } from '../../eigen/krylov/products.js';
import { LargestSingular, type LinearMap } from '../../eigen/partial/largest-singular.js';
import type { Time } from '../../forms/boundary.js';
import { propagator } from '../../methods/products/exponential.js';
import { climb } from '../../optimize/climb.js';
import type { Meter } from '../../support/control.js';
import { maxBy } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { once } from '../../support/once.js';
import { serializable } from '../result.js';

/** Transient growth of a large matrix or an operator: Lanczos on products with exp(t A), or with powers of A. */

export interface TransientGrowth {
  /** Evenly spaced at first, and then twice as far apart at each doubling of the time. The Krylov method's grow by half each. */
  times: number[];
  norms: number[];
  /** The largest value found, when it occurs, and the unit initial state that attains it. Of an unstable matrix, the last one sampled. */
  peak: { value: number; time: number; state: Matrix };
  /** Bounds on the true peak from the pseudospectra alone; infinite if it is unstable. The Krylov method's are its own peak, and infinity. */
  lower: number;
  upper: number;
  /** False if the Krylov method ran out of products before the norm fell below 1. */
  converged: boolean;
  warnings: string[];
}

/** The ratio of one time to the last. */
const SPACING = 1.5;
const RESIDUAL = { curve: 1e-3, peak: 1e-6 };
const BLOWN_UP = 1e6;

/** A sparse matrix with solves, for which it keeps the factors at the last shift. */
function withSolves(A: Linear, meter: Meter): Products & { release(): void } {
  if ('apply' in A) return { ...A, release: () => undefined };
  const factorizer = once(() => sumFactorizer(A.rows, [A, undefined]));
  let held: { shift: number; factored: Factored } | undefined;
  const release = (): void => held?.factored.dispose?.();
  const solve: Operator['solve'] = ({ re: shift }, x, y, op) => {
    if (held?.shift !== shift) {
      release();
      meter.countFactorization();
      held = { shift, factored: factorizer()([1, -shift], EPS * shift) };
    }
    held.factored.solveInPlace(y.assign(x), op);
  };
  return { ...asProducts(A), solve, release };
}

export function largeGrowth(given: Linear, time: Time, maxProducts: number, meter: Meter): TransientGrowth {
  const A = withSolves(given, meter);
  const sides = [A, adjointProducts(A)];
  const lanczos = new LargestSingular(A.rows, 30);
  const isDiscrete = time === 'discrete';
  let left = maxProducts;
  const spend = (products: number): void => {
    meter.checkSignal();
    left -= products;
    if (left < 0) throw new ComputationError('NO_CONVERGENCE', 'the products ran out');
  };
  const powers = (side: Products, count: number) => (start: Matrix) => {
    let x = start;
    for (let k = 0; k < count; k++, spend(1)) x = productOf(side, x);
    return x;
  };
  const at = (t: number, residual = RESIDUAL.peak) => {
    const [forth, back] = sides.map((side) => (isDiscrete ? powers(side, t) : propagator(side, t, spend)));
    const map: LinearMap = {
      rows: A.rows,
      apply: (x, y) => void y.assign(forth(x)),
      applyAdjoint: (y, x) => void x.assign(back(y)),
    };
    const { value, u, v } = lanczos.solve(map, residual);
    return { t, value, slope: value * dot(u, productOf(A, u)).re, state: v };
  };
  const samples = [{ t: 0, value: 1, slope: 0, state: normalized(new Random().start(A.rows)) }];
  let [best] = samples;
  const follow = (): boolean => {
    // Once the norm is below 1 nothing later can be higher.
    for (let t = isDiscrete ? 1 : 0.3 / (A.size || 1); ; t = isDiscrete ? Math.ceil(SPACING * t) : SPACING * t) {
      const sample = at(t, RESIDUAL.curve);
      samples.push(sample);
      if (sample.value > best.value) best = sample;
      if (sample.value > BLOWN_UP || t * A.size > 1e15 || A.size === 0) return true;
      if (sample.value < 1 - 10 * RESIDUAL.curve) break;
    }
    if (best.t === 0) return true;
    const limits = { low: best.t / SPACING, high: best.t * SPACING };
    if (!isDiscrete)
      best = climb(at, at(best.t), { step: best.t / 8, resolution: 1e-8 * best.value, noise: 1e-8 * best.value, limits }).top;
    else
      for (let stride = Math.ceil(best.t / 4); stride >= 1; stride = stride > 1 ? Math.ceil(stride / 2) : 0)
        best = maxBy(
          [best.t - stride, best.t, best.t + stride].map((t) => at(Math.max(1, t))),
          ({ value }) => value,
        );
    return true;
  };
  try {
    const converged = unlessFailing('NO_CONVERGENCE', follow) ?? false;
    const isContraction = !('apply' in given) && (isDiscrete ? A.size <= 1 : supportBound(given, cx.complex(1)) <= 0);
    const peak = { value: best.value, time: best.t, state: best.state };
    const times = samples.map(({ t }) => t);
    const norms = samples.map(({ value }) => value);
    return serializable({
      times,
      norms,
      peak,
      lower: Math.max(1, best.value * (1 - 1e-7)),
      upper: isContraction ? 1 : Infinity,
      converged,
      warnings: [],
    });
  } finally {
    A.release();
  }
}
