/**
 * The lower bound on the structured singular value: a Δ of that structure for which Δ M has a large real eigenvalue.
 * Each step takes the Δ that is best for the eigenvalue's linearisation and keeps it real (after Young and Doyle 1997).
 */

import type { Complex } from '#lib';
import {
  add,
  blockDiagonal,
  cx,
  dot,
  eig,
  frobenius,
  Matrix,
  multiply,
  norm,
  normalized,
  Random,
  scaled,
  svd,
  timesAdjoint,
} from '#lib';
import { maxBy, sum } from '../support/lists.js';
import { clamp, EPS } from '../support/numbers.js';
import type { DeltaBlock, Place } from './scalings.js';
import { placesOf } from './scalings.js';
import { inner } from './vectors.js';

const MOST_STEPS = 60;
const RANDOM_STARTS = 4;

interface Linearized {
  value: Complex;
  /** The eigenvalue is the sum over the blocks of left^H Δ signal. */
  left: Matrix;
  signal: Matrix;
}

function linearized(M: Matrix, delta: Matrix, score: (z: Complex) => number): Linearized {
  const { values, vectors, left = vectors } = eig(multiply(delta, M), { left: true });
  const k = maxBy([...values.keys()], (index) => score(values[index]));
  const overlap = dot(vectors.columns(k), left.columns(k));
  return {
    value: values[k],
    left: scaled(left.columns(k), cx.divide(cx.complex(1), cx.abs(overlap) > 0 ? overlap : cx.complex(1))),
    signal: multiply(M, vectors.columns(k)),
  };
}

/** The Δ of norm 1 that makes the linearised eigenvalue greatest, and real if `isKeptReal`. */
function aligned(places: readonly Place[], { left, signal }: Linearized, isKeptReal = true): Matrix {
  const parts = places.map((place) => ({
    place,
    y: left.block(place.first, 0, place.rows, 1),
    x: signal.block(place.top, 0, place.cols, 1),
  }));
  const slopes = parts.map(({ place, y, x }) => (place.repeated ? dot(y, x) : cx.complex(frobenius(y) * frobenius(x))));
  const choice = (angle: number): Complex[] =>
    slopes.map((slope, k) =>
      places[k].real ? cx.complex(Math.sign(cx.times(slope, cx.polar(1, -angle)).re)) : cx.polar(1, angle - cx.arg(slope)),
    );
  const height = (factors: Complex[]): number => sum(factors.map((factor, k) => cx.times(factor, slopes[k]).im));
  let [low, high] = isKeptReal ? [-Math.PI / 2, Math.PI / 2] : [0, 0];
  for (let step = 0; step < 50; step++) {
    if (height(choice((low + high) / 2)) < 0) low = (low + high) / 2;
    else high = (low + high) / 2;
  }
  // One real number may have to lie between its ends.
  const below = choice(low);
  const above = choice(high);
  const share = clamp(height(below) / (height(below) - height(above)) || 0, 0, 1);
  return blockDiagonal(
    parts.map(({ place, y, x }, k) => {
      const factor = cx.plus(cx.scale(below[k], 1 - share), cx.scale(above[k], share));
      return scaled(place.repeated ? Matrix.identity(place.rows) : timesAdjoint(normalized(y), normalized(x)), factor);
    }),
  );
}

/** Newton's method on the imaginary part, by the least change of the real numbers and of the phase of the rest. */
function madeReal(
  M: Matrix,
  places: readonly Place[],
  start: Matrix,
  near: Complex,
): { value: number; delta: Matrix } | undefined {
  let delta = start.clone(true);
  let last = near;
  for (let step = 0; step < 12; step++) {
    const { value, left, signal } = linearized(M, delta, (z) => -cx.distance(z, last));
    if (Math.abs(value.im) <= 16 * EPS * Math.abs(value.re))
      return { value: Math.abs(value.re) / norm(delta), delta: delta.scale(1 / value.re) };
    const changes = places.map(({ top, first, rows, cols, real }) =>
      real ? Matrix.identity(rows, true) : scaled(delta.block(first, top, rows, cols), cx.complex(0, 1)),
    );
    const slopes = places.map(
      ({ top, first, rows, cols }, k) =>
        dot(left.block(first, 0, rows, 1), multiply(changes[k], signal.block(top, 0, cols, 1))).im,
    );
    if (!(inner(slopes, slopes) > 0)) return undefined;
    delta = add(
      delta,
      blockDiagonal(changes.map((change, k) => scaled(change, (-value.im * slopes[k]) / inner(slopes, slopes)))),
    );
    last = cx.complex(value.re);
  }
  return undefined;
}

/** `delta` makes I - Δ M singular and has the norm 1 / value. The search ends early at `goal`. */
export function greatestWitness(
  M: Matrix,
  blocks: readonly DeltaBlock[],
  goal: number,
): { value: number; delta: Matrix } | undefined {
  const places = placesOf(blocks);
  const random = new Random();
  const { U, V } = svd(M);
  let best: { value: number; delta: Matrix } | undefined;
  for (let start = 0; start <= RANDOM_STARTS && !(best && best.value >= goal); start++) {
    const [left, signal] = start === 0 ? [V.columns(0), U.columns(0)] : [random.start(M.cols), random.start(M.rows)];
    let delta = aligned(places, { value: cx.complex(0), left, signal }, false);
    let here = linearized(M, delta, (z) => Math.abs(z.re));
    for (let count = 0, step = 1; count < MOST_STEPS && step > 1e-4; count++) {
      if (here.value.re < 0) [delta, here] = [scaled(delta, -1), { ...here, value: cx.scale(here.value, -1) }];
      const merit = ({ re, im }: Complex): number => re - 2 * Math.abs(im);
      const trial = add(scaled(delta, 1 - step), aligned(places, here), step);
      const next = linearized(M, trial, merit);
      const rise = merit(next.value) - merit(here.value);
      if (rise > 0) {
        delta = trial;
        here = next;
      }
      if (Math.abs(rise) <= 1e-12 * cx.abs(here.value)) break;
      step = rise > 0 ? Math.min(1, 2 * step) : step / 3;
    }
    const found = cx.abs(here.value) > 1e-12 * frobenius(M) ? madeReal(M, places, delta, here.value) : undefined;
    if (found && !(best && best.value >= found.value)) best = found;
  }
  return best;
}
