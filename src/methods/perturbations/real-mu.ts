/**
 * The real structured singular value: the least over γ in (0, 1] of the second singular value of
 * [[X, -γ Y], [Y / γ, X]], for G = X + i Y (Qiu, Bernhardsson, Rantzer, Davison, Young and Doyle 1995).
 */

import {
  add,
  adjointTimes,
  ComputationError,
  cx,
  eigHermitian,
  frobenius,
  kron,
  Matrix,
  multiply,
  norm,
  pseudoInverse,
  qr,
  rescaled,
  scaled,
  selectColumns,
  sideBySide,
  singularValues,
  subtract,
  svd,
  timesAdjoint,
} from '#lib';
import { leadingTriples } from '../../eigen/partial/leading-triples.js';
import { largestOf } from '../../solvers/response.js';
import { minBy, range } from '../../support/lists.js';
import { clamp, EPS } from '../../support/numbers.js';
import { once } from '../../support/once.js';
import type { LowRank, Majorant, Reading } from './perturbation-class.js';
import { scaledForm } from './perturbation-class.js';
import { rankOneReading, rankOneWitness } from './real-rank-one.js';
import { lowestOver, type ScaledPoint } from './scaled-search.js';

/** A singular value of Y this small beside G is rounding. */
export const NEGLIGIBLE = 1e-13;
/** The search stops short of γ = 1, where the first two singular values meet and have no slope. */
const LOG_GAMMA_HIGH = -1e-7;
/** At the lowest γ, Y / γ is this many times X: rounding then costs as much as a lower γ would gain. */
const LARGEST_IMBALANCE = 1e6;
/** Singular values this near each other count as one multiple value; each width is tried. */
const CLUSTER_WIDTHS = [1e-11, 1e-8, 1e-5];

const halves = (M: Matrix): Matrix[] => [0, 1].map((k) => M.block((k * M.rows) / 2, 0, M.rows / 2, M.cols));

/** The parameter of a reading is log γ. */
export function scaledReading(G: Matrix, near: number | undefined, fineness = 4 * EPS, ceiling = 0): Reading {
  const X = G.real();
  const Y = G.imag();
  const at = (t: number): ScaledPoint => {
    const gamma = Math.exp(t);
    const { U, values, V } = leadingTriples(scaledForm(X, Y, gamma));
    const [u1, u2] = halves(U.columns(1));
    const [v1, v2] = halves(V.columns(1));
    const slope = values[1] * (frobenius(v1) ** 2 - frobenius(u1) ** 2);
    return {
      t,
      value: -values[1],
      slope,
      u: add(u1, u2, cx.complex(0, 1 / gamma)),
      v: add(v1, v2, cx.complex(0, gamma)),
      noise: 4 * EPS * values[0],
    };
  };
  const tilt = Math.log(frobenius(Y) / frobenius(G));
  const limits = { low: tilt - Math.log(LARGEST_IMBALANCE), high: LOG_GAMMA_HIGH };
  const reading = lowestOver(
    at,
    clamp(near ?? tilt - 0.5, limits.low, -1e-3),
    near === undefined ? 0.5 : 0.1,
    limits,
    fineness,
    ceiling,
  );
  if (reading.parameters[0] < 1e3 * LOG_GAMMA_HIGH) return reading;
  const unscaled = largestOf(G);
  return unscaled.value <= reading.value * (1 + 8 * EPS) ? { ...unscaled, parameters: [0] } : reading;
}

/** The scaled form in terms of G and conj G, up to unitary factors. */
export function scaledMajorant(rows: number, cols: number, logGamma: number): Majorant {
  if (logGamma === 0) return { index: 0 };
  const gamma = Math.exp(logGamma);
  const scaling = once(() => ({
    left: kron(
      [
        [0.5, 0.5],
        [0.5 / gamma, -0.5 / gamma],
      ],
      Matrix.identity(rows),
    ),
    right: kron(
      [
        [1, gamma],
        [1, -gamma],
      ],
      Matrix.identity(cols),
    ),
    paired: true,
  }));
  return {
    get scaling() {
      return scaling();
    },
    gamma,
    index: 1,
  };
}

type Witness = LowRank & { size: number };

/** The least Δ that takes the two real columns of `image` to those of `source`, if there is one. */
function mapping(image: Matrix, source: Matrix): Witness[] {
  return [1e-14, 1e-7].flatMap((cutoff) => {
    const V = pseudoInverse(image, cutoff).adjoint();
    const miss = frobenius(subtract(multiply(source, adjointTimes(V, image)), source));
    return miss <= 1e-9 * frobenius(source) ? [{ U: source, V, size: norm(timesAdjoint(qr(source).R, V)) }] : [];
  });
}

/** At γ = 1 the witness comes from a top singular vector x of G with x^T x = (G x)^T (G x) / ‖G‖². */
function unscaledWitnesses(G: Matrix): Witness[] {
  const { U, V } = svd(G.asComplex());
  const u = U.columns(0, 2);
  const v = V.columns(0, 2);
  const M = subtract(multiply(v, v, { opA: 'T' }), multiply(u, u, { opA: 'T' }));
  const a = M.get(0, 0);
  const b = M.get(0, 1);
  const c = M.get(1, 1);
  const root = cx.sqrt(cx.minus(cx.times(b, b), cx.times(a, c)));
  const mixes = [
    [cx.complex(1), cx.complex(0)],
    [c, cx.minus(root, b)],
    [cx.scale(cx.plus(root, b), -1), a],
  ];
  const parts = (x: Matrix): Matrix => sideBySide([x.real(), x.imag()]);
  return mixes
    .map((mix) => multiply(v, Matrix.vector(mix)))
    .flatMap((x) => (frobenius(x) > 0 ? mapping(parts(multiply(G, x)), parts(x)) : []));
}

/** At the best γ some singular vector of σ2 has halves as long on the left as on the right. A multiple σ2 needs a mix. */
function scaledWitnesses(G: Matrix, logGamma: number): Witness[] {
  const { U, values, V } = svd(scaledForm(G.real(), G.imag(), Math.exp(logGamma)));
  return [0, ...CLUSTER_WIDTHS].flatMap((width) => {
    const cluster = range(values.length).filter((k) => k === 1 || Math.abs(values[k] - values[1]) < width * values[1]);
    if (width > 0 && cluster.length === 1) return [];
    const left = selectColumns(U, cluster);
    const right = selectColumns(V, cluster);
    const [u1] = halves(left);
    const [v1] = halves(right);
    const slopes = eigHermitian(subtract(adjointTimes(u1, u1), adjointTimes(v1, v1)));
    const lowest = slopes.values[0];
    const highest = slopes.values[cluster.length - 1];
    const first = slopes.vectors.columns(0);
    const last = slopes.vectors.columns(cluster.length - 1);
    const mix =
      lowest < 0 && highest > 0 ? add(scaled(first, Math.sqrt(highest)), last, Math.sqrt(-lowest)) : lowest >= 0 ? first : last;
    const image = multiply(
      rescaled(
        left,
        undefined,
        cluster.map((k) => values[k]),
      ),
      mix,
    );
    return mapping(sideBySide(halves(image)), sideBySide(halves(multiply(right, mix))));
  });
}

export function realMatrixWitness(X: Matrix): Witness {
  const { U, values, V } = svd(X);
  return { U: scaled(V.columns(0), 1 / values[0]), V: U.columns(0).clone(), size: 1 / values[0] };
}

/** The smallest real Δ that makes I - Δ G singular. Its size is infinite if there is none. */
export function realWitness(G: Matrix): Witness {
  const X = G.real();
  const Y = G.imag();
  const ofY = singularValues(Y);
  const size = frobenius(G);
  if (ofY[0] <= EPS * size) return realMatrixWitness(X);
  if (!(ofY[1] > NEGLIGIBLE * size)) return rankOneWitness(X, Y);
  const [logGamma] = scaledReading(G, undefined, 0).parameters;
  const candidates: Witness[] = [
    ...(logGamma < 0 ? scaledWitnesses(G, logGamma) : []),
    ...(logGamma > -1e-3 ? unscaledWitnesses(G) : []),
  ];
  // All but rank one, the best γ is out of reach, and the rank-one witness is as exact as the others.
  if (ofY[1] <= 1e-10 * size) candidates.push(rankOneWitness(X, Y));
  if (candidates.length === 0) throw new ComputationError('NO_CONVERGENCE', 'no real perturbation was found at the best scaling');
  return minBy(candidates, (candidate) => candidate.size);
}

/** The value alone, by whichever formula fits. */
export function realGain(G: Matrix): number {
  const ofY = singularValues(G.imag());
  if (ofY[0] <= EPS * frobenius(G)) return norm(G);
  return ofY[1] > NEGLIGIBLE * frobenius(G) ? scaledReading(G, undefined).value : rankOneReading(G.real(), G.imag()).value;
}
