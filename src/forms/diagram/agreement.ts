/** Whether a diagram that was built has the response that its parts give, entry by entry and across their scales. */

import type { AnyMatrix, Complex } from '#lib';
import {
  accumulate,
  add,
  adjointTimes,
  ComputationError,
  cx,
  LU,
  largestEntry,
  Matrix,
  magnitudes,
  moduliOf,
  multiply,
  scaled,
  sumFactorizer,
} from '#lib';
import { compactly, weightedSum } from '../../support/inputs.js';
import { greatest, sortBy } from '../../support/lists.js';
import { EPS, formatComplex, OFF_ROUND } from '../../support/numbers.js';
import { equilibratingUnits } from '../../support/units/equilibrate.js';
import { colsIn, inUnits, rowsIn } from '../../support/units/units.js';
import type { Channel } from './channel.js';
import { delaysIn, keyOf } from './channel.js';
import type { Diagram } from './diagram.js';
import { inputsOf, massOf, outputsOf } from './diagram.js';
import { polesOf } from './poles.js';

/** A response at one point, with a bound on the rounding error of each entry. */
export interface Evaluated {
  G: Matrix;
  noise: Matrix;
}

/** Where two responses differ. */
export interface Disagreement {
  point: Complex;
  row: number;
  col: number;
  got: Complex;
  right: Complex;
}

/** Beyond this order a factorization costs far more than building the model did, and nothing is ever reduced. */
export const MOST_CHECKED_ORDER = 2000;
/** Beyond this order a connection is checked at one point only. */
const MOST_SURVEYED_ORDER = 100;
/** Two responses agree to this share of each entry, beyond their rounding errors. */
const AGREEMENT = 1e-7;
/** The bounds on rounding errors are of first order, and leave out the growth with the order. */
const NOISE_FACTOR = 256;
/** Points lie this share of their frequency beyond the boundary, so that no undamped pole is hit. */
const OFF_BOUNDARY = 0.0513;
/** Points are this many times apart in frequency at least, and reach this factor cubed beyond the outermost scales. */
const SPACING = 3.137;

export const exactly = (G: Matrix): Evaluated => ({ G, noise: Matrix.zeros(G.rows, G.cols) });

export const sumOf = (a: Evaluated, b: Evaluated, weight = 1): Evaluated => ({
  G: add(a.G, b.G, weight),
  noise: accumulate(add(a.noise, b.noise), add(magnitudes(a.G), magnitudes(b.G)), EPS),
});

export function productOf(a: Evaluated, b: Evaluated): Evaluated {
  const sizes = magnitudes(b.G);
  return {
    G: multiply(a.G, b.G),
    noise: accumulate(multiply(a.noise, sizes), multiply(magnitudes(a.G), add(b.noise, sizes, EPS))),
  };
}

export const partOf = ({ G, noise }: Evaluated, row: number, col: number, rows: number, cols: number): Evaluated => ({
  G: G.block(row, col, rows, cols),
  noise: noise.block(row, col, rows, cols),
});

/** (I - loop)^-1; undefined if there is none. */
export function returnDifferenceInverse({ G, noise }: Evaluated): Evaluated | undefined {
  const difference = scaled(G, -1).addToDiagonal(1);
  const factored = Number.isFinite(largestEntry(G)) ? new LU(difference) : undefined;
  if (!factored || factored.isSingular) return undefined;
  const inverse = factored.solve(Matrix.identity(G.rows));
  const sizes = magnitudes(inverse);
  const residual = magnitudes(multiply(difference, inverse).addToDiagonal(-1));
  const errors = add(noise, magnitudes(G).addToDiagonal(1), EPS);
  return { G: inverse, noise: multiply(sizes, accumulate(multiply(errors, sizes), residual)) };
}

/** The response with its last outputs fed to its last inputs through K. */
export function closedThrough(open: Evaluated, K: Evaluated): Evaluated | undefined {
  const { rows: fed, cols: read } = K.G;
  const outputs = open.G.rows - read;
  const inputs = open.G.cols - fed;
  const inverse = returnDifferenceInverse(productOf(partOf(open, outputs, inputs, read, fed), K));
  if (!inverse) return undefined;
  const returned = productOf(K, productOf(inverse, partOf(open, outputs, 0, read, inputs)));
  return sumOf(partOf(open, 0, 0, outputs, inputs), productOf(partOf(open, 0, inputs, outputs, fed), returned));
}

/** C (z E - A)^-1 B + D, with the ports of the delays left open. Undefined at a pole. */
export function openResponseAt(diagram: Diagram, z: Complex): Evaluated | undefined {
  const { B, C, D } = diagram;
  if (diagram.A.rows === 0) return { G: D, noise: scaled(magnitudes(D), EPS) };
  const [A, E] = compactly([diagram.A, diagram.E]) as [AnyMatrix, AnyMatrix | undefined];
  const plain = solvedAt({ A, E, B, C, D }, z);
  if (plain?.isSound) return plain;
  // Badly scaled equations mislead the choice of pivots, which shows in the residual.
  const units = equilibratingUnits([weightedSum(A.rows, [moduliOf(A), E && moduliOf(E)], [1, cx.abs(z)])]);
  const balanced = { A: inUnits(A, units), E: inUnits(massOf({ A, E }), units), B: rowsIn(B, units), C: colsIn(C, units), D };
  return solvedAt(balanced, z);
}

/** A solve is sound if its residual is within this share of the terms of each equation. */
const SOUND = 1e-12;

function solvedAt({ A, E, B, C, D }: Omit<Diagram, 'channels'>, z: Complex): (Evaluated & { isSound: boolean }) | undefined {
  const factored = sumFactorizer(A.rows, [E, A])([z, -1]);
  try {
    if (factored.isSingular) return undefined;
    const residualOf = (X: Matrix): Matrix => accumulate(accumulate(multiply(A, X), B), E ? multiply(E, X) : X, cx.scale(z, -1));
    const X = factored.solveInPlace(B.clone(true));
    const Y = factored.solveInPlace(C.adjoint().asComplex(), 'C');
    if (!Number.isFinite(largestEntry(X) + largestEntry(Y))) return undefined;
    const first = residualOf(X);
    const firstErrors = magnitudes(first).data;
    accumulate(X, factored.solveInPlace(first));
    const sizes = magnitudes(X);
    const terms = accumulate(multiply(moduliOf(A), sizes), E ? multiply(moduliOf(E), sizes) : sizes, cx.abs(z));
    const errors = accumulate(magnitudes(residualOf(X)), terms, EPS);
    const ofProducts = accumulate(multiply(magnitudes(C), sizes), magnitudes(D)).scale(EPS);
    return {
      G: add(D, multiply(C, X)),
      noise: accumulate(ofProducts, adjointTimes(magnitudes(Y), errors)),
      isSound: firstErrors.every((error, k) => error <= SOUND * terms.data[k]),
    };
  } finally {
    factored.dispose?.();
  }
}

/** A delay's turn of phase alone, which hides no entry by decaying; and for any other channel a value of no special kind. */
function standIn(channel: Channel, z: Complex): Complex {
  if (channel.type === 'delay') return cx.polar(1, -z.im * channel.delay);
  const angle = [...keyOf(channel)].reduce((total, letter) => (31 * total + letter.charCodeAt(0)) % 1009, 0);
  return cx.polar(0.5, angle);
}

/** The response with each channel closed by the value that `close` gives it. */
export function responseAt(diagram: Diagram, z: Complex, close = standIn): Evaluated | undefined {
  const open = openResponseAt(diagram, z);
  if (!open || diagram.channels.length === 0) return open;
  const lags = Matrix.diagonal(diagram.channels.map((channel) => close(channel, z)));
  return closedThrough(open, { G: lags, noise: scaled(magnitudes(lags), EPS) });
}

/** The rates of the parts' poles and delays, in ascending order and without those that are close together. */
function scalesOf(parts: readonly Diagram[], poles: readonly Complex[], discrete: boolean): number[] {
  const centre = cx.complex(discrete ? 1 : 0);
  const rates = [...poles.map((pole) => cx.distance(pole, centre)), ...parts.flatMap(delaysIn).map((delay) => 1 / delay)];
  const scales: number[] = [];
  for (const rate of sortBy(rates, (value) => value))
    if (rate < Infinity && rate > SPACING * (scales.at(-1) ?? 0)) scales.push(rate);
  return scales.length > 0 ? scales : [1];
}

/** A chain of `order` samples of delay must not decay to nothing at the point. */
function pointAt(frequency: number, discrete: boolean, order: number): Complex {
  if (!discrete) return cx.complex(OFF_BOUNDARY * frequency, frequency);
  const angle = Math.min(frequency, Math.PI - OFF_BOUNDARY);
  return cx.polar(1 + Math.min(OFF_BOUNDARY * angle, 1 / (order + 1)), angle);
}

const orderOf = (parts: readonly Diagram[]): number => greatest(parts.map(({ A }) => A.rows));

/** Points across all the scales of the parts, and beyond them, and beside each lightly damped pole. For a reduction. */
export function pointsAcross(parts: readonly Diagram[], discrete: boolean): Complex[] {
  const poles = parts.flatMap(polesOf);
  const scales = scalesOf(parts, poles, discrete);
  const frequencies = [scales[0] / SPACING ** 3, ...scales.map((scale) => OFF_ROUND * scale), greatest(scales) * SPACING ** 3];
  const resonances = poles.flatMap((pole) => {
    const { re, im } = discrete ? cx.complex(Math.log(cx.abs(pole)), cx.arg(pole)) : pole;
    const beside = cx.complex(2 * Math.abs(re) + 1e-4 * im, im);
    return Math.abs(re) < OFF_BOUNDARY * im ? [discrete ? cx.exp(beside) : beside] : [];
  });
  const points = [...frequencies.map((frequency) => pointAt(frequency, discrete, orderOf(parts))), ...resonances];
  return [...new Map(points.map((z) => [formatComplex(z, 8), z])).values()];
}

/** Points at the slowest, the middle and the fastest scale of the parts. For a connection, which mixes no states. */
export function pointsWithin(parts: readonly Diagram[], discrete: boolean): Complex[] {
  const order = orderOf(parts);
  const scales = scalesOf(parts, order > MOST_SURVEYED_ORDER ? [] : parts.flatMap(polesOf), discrete);
  const chosen = new Set([scales[0], scales[scales.length >> 1], greatest(scales)]);
  return [...chosen].map((scale) => pointAt(OFF_ROUND * scale, discrete, order));
}

/**
 * The first entry at which the two differ. `isExcused` lets the rounding errors of what was built count too: that is right
 * where there is no better form of it, and wrong for a reduction, which must be as accurate as its parts. They count
 * for an entry of zero in any case: once states are shared, it is a sum of terms that cancel.
 */
export function disagreementOf(
  points: readonly Complex[],
  built: (z: Complex) => Evaluated | undefined,
  wanted: (z: Complex) => Evaluated | undefined,
  isExcused: boolean,
): Disagreement | undefined {
  for (const point of points) {
    const right = wanted(point);
    const got = right && built(point);
    if (right && !got && !isExcused) return { point, row: 0, col: 0, got: cx.complex(Infinity), right: right.G.get(0, 0) };
    if (!right || !got) continue;
    for (let col = 0; col < got.G.cols; col++) {
      for (let row = 0; row < got.G.rows; row++) {
        const entry = { point, row, col, got: got.G.get(row, col), right: right.G.get(row, col) };
        const isZero = cx.abs(entry.right) <= NOISE_FACTOR * right.noise.re(row, col);
        const noise = right.noise.re(row, col) + (isExcused || isZero ? got.noise.re(row, col) : 0);
        if (cx.distance(entry.got, entry.right) > AGREEMENT * cx.abs(entry.right) + NOISE_FACTOR * noise + UNDERFLOW)
          return entry;
      }
    }
  }
  return undefined;
}

/** Near this size doubles lose their digits. */
const UNDERFLOW = 1e-290;

/** Whether a reduced diagram has the response of the whole, with the ports of their delays open. */
export function isSameSystem(reduced: Diagram, whole: Diagram, points: readonly Complex[]): boolean {
  const responseOf = (diagram: Diagram) => (z: Complex) => openResponseAt(diagram, z);
  return !disagreementOf(points, responseOf(reduced), responseOf(whole), false);
}

/** The diagram, once it has been seen to have the response that is `wanted` of it at the points. */
export function confirmedAt(
  what: string,
  diagram: Diagram,
  points: () => readonly Complex[],
  wanted: (z: Complex) => Evaluated | undefined,
): Diagram {
  const { A, B, C, D } = diagram;
  const isCheckable = A.rows <= MOST_CHECKED_ORDER && A.rows * inputsOf(diagram) * outputsOf(diagram) <= MOST_CHECKED_ORDER ** 2;
  const hasNumbers = [A instanceof Matrix ? A : A.stored, B, C, D].every((M) => Number.isFinite(largestEntry(M)));
  const found = isCheckable && hasNumbers ? disagreementOf(points(), (z) => responseAt(diagram, z), wanted, true) : undefined;
  if (!found) return diagram;
  const { point, row, col, got, right } = found;
  throw new ComputationError(
    'NO_CONVERGENCE',
    `${what} lost its accuracy: at ${formatComplex(point)} entry [${row}][${col}] of the result is ${formatComplex(got, 8)}, but its parts give ${formatComplex(right, 8)}`,
  );
}
