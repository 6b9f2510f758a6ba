/**
 * How far the matrices of a hold can move over a box, entry by entry. The first order is that of their derivatives. Each is a sum of
 * partial fractions, and the resolvent identity gives a series of positive terms for each fraction, which bounds the higher orders:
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
  scaled,
  shifted,
  unlessFailing,
} from '#lib';
import type { Hold } from '../../forms/diagram/channel.js';
import { keyOf } from '../../forms/diagram/channel.js';
import { fedBack, gainDiagram, inputsOf, withPorts } from '../../forms/diagram/diagram.js';
import { holdSlope } from '../../forms/diagram/uncertain-hold.js';
import type { Interval } from '../../support/intervals.js';
import { middleOf, widthOf } from '../../support/intervals.js';
import { greatest, range, sum } from '../../support/lists.js';

/** The fractions are taken until their poles are so many times as far out as Z can be, and the rest all at once. */
const TAIL_DISTANCE = 4;
const FRACTIONS = { least: 4, most: 2000 };
/** Neighbouring fractions are taken together, where their poles lie within this share of each other, and that at most doubles their bound. */
const NEIGHBOURING = 0.1;
/** Rounding changes the series, and the derivatives, by far less than this factor on the series. */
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

/** The exponent with these gains in its channels. A further change δ of them adds leave δ (I - between δ)⁻¹ enter to Z. */
export function closedExponent({ exponent }: Hold, gains: Matrix): Record<'Z' | 'leave' | 'between' | 'enter', Matrix> {
  const n = inputsOf(exponent);
  const k = gains.rows;
  const channelsFirst = [...range(k).map((j) => n + j), ...range(n)];
  const { D } = fedBack(withPorts(gainDiagram(exponent.D), channelsFirst, channelsFirst), gains);
  return { Z: D.block(k, k, n, n).clone(), leave: D.block(k, 0, n, k), between: D.block(0, 0, k, k), enter: D.block(0, k, k, n) };
}

/** A bound on a weighted sum of resolvents: the entries of each are at most `size`. */
interface Fractions {
  weight: number;
  size: Matrix;
}

/** The fractions of W, in Z² / 4, or those of F, in Z, for any exponent of norm `reach` at most. */
function fractionsOf(M: Matrix, reach: number, share: number | undefined): Fractions[] | undefined {
  const ofW = share === undefined;
  const poleAt = (k: number): number => (ofW ? (Math.PI * k) ** 2 : 2 * Math.PI * k);
  const weightAt = (k: number): number => (ofW ? 2 * poleAt(k) : 4 * Math.abs(Math.sin(Math.PI * k * share)));
  const fractions: Fractions[] = [];
  let next = 1;
  while (next <= Math.max(FRACTIONS.least, (TAIL_DISTANCE * reach) / (2 * Math.PI))) {
    const factored = new LU(shifted(M, ofW ? poleAt(next) : cx.complex(0, -poleAt(next))));
    if (factored.isSingular || fractions.length > FRACTIONS.most) return undefined;
    const size = magnitudes(factored.solve(Matrix.identity(M.rows)));
    const loopsOver = (count: number): Matrix | undefined => geometricSum(scaled(size, poleAt(next + count) - poleAt(next)));
    const isTight = (loops: Matrix | undefined): boolean =>
      loops !== undefined && range(M.rows).every((i) => loops.re(i, i) <= 2);
    let more = Math.floor(NEIGHBOURING * next);
    while (more > 0 && !isTight(loopsOver(more))) more = Math.floor(more / 2);
    const heaviest = ofW ? weightAt(next + more) : 4;
    fractions.push(
      more === 0
        ? { weight: weightAt(next), size }
        : { weight: (more + 1) * heaviest, size: multiply(loopsOver(more) as Matrix, size) },
    );
    next += more + 1;
  }
  // Beyond, each resolvent is at most this one times the ratio of their poles, and Σ 1 / k² is below 1 / (next - 1/2).
  const last = poleAt(next);
  const size = geometricSum(magnitudes(M).scale(1 / last))?.scale(1 / last);
  return size && [...fractions, { weight: ((ofW ? 2 * last : 4) * next ** 2) / (next - 0.5), size }];
}

/** The series for the change of the fractions, when their matrix changes by `radius` at most, less its term of first order in `first`. */
function higherOrders(fractions: readonly Fractions[], radius: Matrix, first: Matrix): Matrix | undefined {
  const total = Matrix.zeros(radius.rows);
  for (const { weight, size } of fractions) {
    const loops = geometricSum(multiply(size, radius));
    if (!loops) return undefined;
    const around = (M: Matrix): Matrix => multiply(size, multiply(M, size));
    accumulate(total, multiply(loops, around(radius)), ROOM * weight);
    accumulate(total, around(first), -weight);
  }
  return total;
}

/**
 * The exponent at the middle of these gains in its channels, and a bound on how far the hold's matrix is from that there.
 * There is none if the gains are too wide, or a mode may turn a whole number of times in a step.
 */
export function holdWithin(hold: Hold, gains: readonly Interval[]): { centre: Matrix; change: Matrix | undefined } {
  const { share, tilt } = hold;
  const { Z, leave, between, enter } = closedExponent(hold, Matrix.diagonal(gains.map(middleOf)));
  const radii = gains.map((gain) => widthOf(gain) / 2);
  const spread = (M: Matrix): Matrix => rescaled(magnitudes(M), undefined, radii);
  const loops = geometricSum(spread(between));
  if (!loops) return { centre: Z, change: undefined };

  // Z moves along one direction for each unknown, and by a rest of second order.
  const keys = hold.exponent.channels.map(keyOf);
  const directions = [...new Set(keys)].map((key) =>
    multiply(
      rescaled(
        leave,
        undefined,
        radii.map((radius, k) => (keys[k] === key ? radius : 0)),
      ),
      enter,
    ),
  );
  const sumOfSizes = (terms: readonly Matrix[]): Matrix =>
    terms.reduce((total, M) => add(total, magnitudes(M)), Matrix.zeros(Z.rows));
  const first = sumOfSizes(directions);
  const rest = multiply(multiply(spread(leave), spread(between)), multiply(loops, magnitudes(enter)));
  const radius = add(first, rest);

  const size = magnitudes(Z);
  const reach = normBound(add(size, radius));
  const ofSquare = (left: Matrix, change: Matrix): Matrix => add(multiply(left, change), multiply(change, size)).scale(0.25);
  const fractions = Number.isFinite(reach)
    ? fractionsOf(share === undefined ? multiply(Z, Z).scale(0.25) : Z, reach, share)
    : undefined;
  const higher =
    fractions &&
    (share === undefined
      ? higherOrders(fractions, ofSquare(add(size, radius), radius), ofSquare(size, first))
      : higherOrders(fractions, radius, first));
  if (!higher) return { centre: Z, change: undefined };
  const slopes = directions.map((direction) => add(holdSlope(Z, share, direction), multiply(direction, tilt)));
  return { centre: Z, change: sumOfSizes([...slopes, higher, multiply(rest, magnitudes(tilt))]) };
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
