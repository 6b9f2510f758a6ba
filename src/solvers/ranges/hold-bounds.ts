/**
 * How far the matrices of a hold can move over a box, entry by entry. Each is a sum of partial fractions, and the resolvent identity
 * bounds the change of each fraction:
 *
 *     W = I + Σ (2 - 2 a² (Z² / 4 + a²)⁻¹), for a = π k and k > 0
 *     F = μ + Σ (exp(i a μ) - 1) ((Z - i a)⁻¹ + 1 / (i a)), for a = 2 π k and k ≠ 0
 */

import {
  accumulate,
  add,
  cx,
  frobenius,
  inverse,
  LU,
  largestEntry,
  Matrix,
  magnitudes,
  multiply,
  multiplyInto,
  normBound,
  rescaled,
  rowsOf,
  shifted,
  unlessFailing,
} from '#lib';
import type { Hold } from '../../forms/diagram/channel.js';
import { fedBack, gainDiagram, inputsOf, withPorts } from '../../forms/diagram/diagram.js';
import type { Interval } from '../../support/intervals.js';
import { middleOf, widthOf } from '../../support/intervals.js';
import { greatest, range, sum } from '../../support/lists.js';

/** The fractions are taken one by one until their poles are so many times as far out as Z can be, and the rest all at once. */
const TAIL_DISTANCE = 4;
const TERMS = { least: 4, most: 5000 };
/** The bounds are sums of positive terms, so rounding changes them by far less than this factor. */
const ROOM = 1 + 1e-6;
/** A loop whose gain is nearer to 1 than this would use up that room. */
const LEAST_PIVOT = 1e-6;

/**
 * (I - N)⁻¹ for an N with no negative entry; undefined unless its series converges. The loops through one node after another are
 * summed, which adds only positive terms, and so is accurate in every entry whatever the units.
 */
function geometricSum(N: Matrix): Matrix | undefined {
  const paths = N.clone();
  for (let k = 0; k < N.rows; k++) {
    const rest = 1 - paths.re(k, k);
    if (!(rest > LEAST_PIVOT)) return undefined;
    multiplyInto(paths, paths.columns(k).clone(), rowsOf(paths, k, 1).clone(), { alpha: 1 / rest, beta: 1 });
  }
  return Number.isFinite(largestEntry(paths)) ? paths.addToDiagonal(1) : undefined;
}

/** The gain of a diagram with no states, with these gains in its channels: at their middles, and how far each entry can be from that. */
export function gainWithin(
  diagram: Hold['exponent'],
  gains: readonly Interval[],
): { centre: Matrix; radius: Matrix | undefined } {
  const n = inputsOf(diagram);
  const k = gains.length;
  const channelsFirst = [...range(k).map((j) => n + j), ...range(n)];
  const { D } = fedBack(withPorts(gainDiagram(diagram.D), channelsFirst, channelsFirst), Matrix.diagonal(gains.map(middleOf)));
  const radii = gains.map((gain) => widthOf(gain) / 2);
  const spread = (M: Matrix): Matrix => rescaled(magnitudes(M), undefined, radii);
  const loops = geometricSum(spread(D.block(0, 0, k, k)));
  const radius = loops && multiply(spread(D.block(k, 0, n, k)), multiply(loops, magnitudes(D.block(0, k, k, n))));
  return { centre: D.block(k, k, n, n).clone(), radius };
}

/** A bound on the change of M⁻¹, when M changes by `radius` at most. */
function inverseChange(M: Matrix, radius: Matrix): Matrix | undefined {
  const factored = new LU(M);
  if (factored.isSingular) return undefined;
  const size = magnitudes(factored.solve(Matrix.identity(M.rows)));
  const first = multiply(size, radius);
  const loops = geometricSum(first);
  return loops && multiply(loops, multiply(first, size));
}

/** A bound on the change of s² (M + s)⁻¹ for every s of modulus `far` or more. */
function farChange(M: Matrix, radius: Matrix, far: number): Matrix | undefined {
  const size = geometricSum(add(magnitudes(M), radius).scale(1 / far));
  return size && multiply(size, multiply(radius, size));
}

/** A bound on the change of W, or of F if a `share` is given. Undefined if a mode may turn a whole number of times in a step. */
export function holdChange(Z: Matrix, radius: Matrix, share: number | undefined): Matrix | undefined {
  const size = magnitudes(Z);
  const count = Math.max(TERMS.least, Math.ceil((TAIL_DISTANCE * normBound(add(size, radius))) / (2 * Math.PI)));
  if (!(count <= TERMS.most)) return undefined;
  const square = multiply(Z, Z).scale(0.25);
  const ofSquare = add(multiply(add(size, radius), radius), multiply(radius, size)).scale(0.25);
  // The sum of 1 / (π k)² beyond the count is below this.
  const tail = 1 / (Math.PI ** 2 * (count + 0.5));
  const total =
    share === undefined
      ? farChange(square, ofSquare, (Math.PI * count) ** 2)?.scale(2 * tail)
      : farChange(Z, radius, 2 * Math.PI * count)?.scale(tail);
  for (let k = 1; total && k <= count; k++) {
    const pole = Math.PI * k;
    const term =
      share === undefined
        ? inverseChange(shifted(square, pole ** 2), ofSquare)?.scale(2 * pole ** 2)
        : inverseChange(shifted(Z, cx.complex(0, -2 * pole)), radius)?.scale(4 * Math.abs(Math.sin(pole * share)));
    if (!term) return undefined;
    accumulate(total, term);
  }
  return total?.scale(ROOM);
}

/** No state counts for less than this share of the one that counts most. */
const LEAST_WEIGHT = 1e-3;

/**
 * Diagonal matrices for which any matrix whose entries are within `change` is left · Δ · right, with ‖Δ‖ ≤ 1. By Schur's test any
 * positive weights on the states give such a pair. With how strongly each is seen and driven at an angle, nothing is lost there.
 */
export function blockAround(change: Matrix, Z: Matrix, { ports, share }: Hold, angle: number): { left: Matrix; right: Matrix } {
  const n = Z.rows;
  const resolvent = unlessFailing('SINGULAR', () => inverse(shifted(Z, cx.complex(0, -angle)))) ?? Matrix.identity(n);
  const weightsOf = (M: Matrix): number[] => {
    const sizes = range(n).map((j) => frobenius(M.columns(j)));
    return sizes.map((size) => Math.max(size / greatest(sizes) || 0, LEAST_WEIGHT));
  };
  const seen = weightsOf(share === undefined ? multiply(ports.C, resolvent) : ports.C);
  const driven = weightsOf(multiply(resolvent, ports.B).adjoint());
  const sideOf = (M: Matrix, own: readonly number[], other: readonly number[]): Matrix =>
    Matrix.diagonal(own.map((weight, i) => Math.sqrt(sum(other.map((across, j) => M.re(i, j) * across)) / weight)));
  return { left: sideOf(change, seen, driven), right: sideOf(change.transpose(), driven, seen) };
}
