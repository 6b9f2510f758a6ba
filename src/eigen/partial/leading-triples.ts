import {
  adjointTimes,
  eigHermitian,
  frobenius,
  Matrix,
  multiply,
  multiplyInto,
  normalized,
  orthonormalize,
  qr,
  Random,
  rescaled,
  type Svd,
  scaled,
  sideBySide,
  subtract,
  svd,
  timesAdjoint,
} from '#lib';
import { powerOfTwo } from '../../support/numbers.js';

/** The first two singular triples of a dense matrix, for a fraction of the cost of its SVD. */

/** From these widths on, the Gram matrix beats the SVD, and block Lanczos beats both. */
const WIDTH = { gram: 20, lanczos: 160 };
/** A third vector keeps the second apart from one that nearly equals it. */
const BLOCK = 3;
/** The value's error is about the square of this residual. */
const RESIDUAL = 1e-9;
/** Squaring blurs the second vector once the first value is this many times the second, so the first is then taken out. */
const MOST_RATIO = 300;

function byLanczos(P: Matrix): Matrix | undefined {
  const capacity = BLOCK * Math.floor(P.cols / 4 / BLOCK);
  const V = Matrix.zeros(P.cols, capacity + BLOCK, P.isComplex);
  const W = Matrix.zeros(P.rows, capacity + BLOCK, P.isComplex);
  V.assign(new Random().start(P.cols, BLOCK, P.isComplex));
  const pulled = Matrix.zeros(P.cols, capacity, P.isComplex);
  for (let size = BLOCK; size <= capacity; size += BLOCK) {
    const first = size - BLOCK;
    for (let k = first; k < size; k++) if (orthonormalize(V, k) === 0) return undefined;
    multiplyInto(W.columns(first, BLOCK), P, V.columns(first, BLOCK));
    V.assign(multiplyInto(pulled.columns(first, BLOCK), P, W.columns(first, BLOCK), { opA: 'C' }), 0, size);
    if (size < 6 * BLOCK || size % (2 * BLOCK) !== 0) continue;
    const { values, vectors } = eigHermitian(adjointTimes(W.columns(0, size), W.columns(0, size)), { largest: BLOCK });
    const ritz = multiply(V.columns(0, size), vectors);
    const rest = subtract(multiply(pulled.columns(0, size), vectors), rescaled(ritz, undefined, values));
    const wanted = values[2] > MOST_RATIO ** 2 * values[1] ? [2] : [1, 2];
    if (wanted.every((k) => frobenius(rest.columns(k)) <= RESIDUAL * values[k])) return ritz;
  }
  return undefined;
}

function leadingBasis(P: Matrix): Matrix {
  const unit = scaled(P, 1 / powerOfTwo(frobenius(P)));
  return (P.cols >= WIDTH.lanczos && byLanczos(unit)) || eigHermitian(adjointTimes(unit, unit), { largest: BLOCK }).vectors;
}

/** At least the first two columns of U and V, with their values. */
export function leadingTriples(P: Matrix): Svd {
  if (Math.min(P.rows, P.cols) < WIDTH.gram) return svd(P);
  const within = (basis: Matrix): Svd => {
    const { U, values, V } = svd(multiply(P, basis));
    return { U, values, V: multiply(basis, V) };
  };
  const found = within(leadingBasis(P));
  if (found.values[0] <= MOST_RATIO * found.values[1]) return found;
  const first = normalized(adjointTimes(P, found.U.columns(0)));
  return within(qr(sideBySide([first, leadingBasis(subtract(P, timesAdjoint(multiply(P, first), first)))])).Q);
}
