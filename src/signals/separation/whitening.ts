/** A change of channels after which signals are uncorrelated, and of unit variance. */

import * as z from 'zod';
import {
  cholesky,
  eigHermitian,
  InputError,
  Matrix,
  type MatrixLike,
  multiply,
  rescaled,
  shapeOf,
  solveTriangular,
  timesAdjoint,
} from '#lib';
import { realArgument } from '../../support/inputs.js';
import { range } from '../../support/lists.js';
import { EPS, powerOfTwo } from '../../support/numbers.js';
import { reciprocals } from '../../support/units/units.js';
import { record, validateOptions } from '../../support/validation.js';

export interface Whitening {
  /** `signals` is `whitening` (X - `mean`), and `coloring` undoes `whitening`. */
  signals: Matrix;
  whitening: Matrix;
  coloring: Matrix;
  mean: Matrix;
}

export const countOption = z.int().min(1).optional();

/** An eigenvalue of the correlations below this share of the largest is rounding. */
const DEPENDENT = 1e-14;
/** Below this share, a second pass restores what squaring lost. */
const ILL_CONDITIONED = 1e-6;

/** The whitened signals would cost a product, so this gives the `centred` ones in balanced units, and the matrix that whitens those. */
export function whiteningOf(
  signals: MatrixLike,
  count: number | undefined,
): Omit<Whitening, 'signals'> & { centred: Matrix; ofCentred: Matrix } {
  const centred = realArgument(signals, 'X').clone();
  const { rows: m, cols: samples, data } = centred;
  const kept = count ?? m;
  if (kept > m) throw new InputError('INVALID_OPTION', `options.count is ${kept}, but X has only ${m} channels`);
  if (samples <= kept)
    throw new InputError(
      'SHAPE_MISMATCH',
      `X is ${shapeOf(centred)}, but needs a row for each channel, and more samples than channels`,
    );
  const mean = multiply(centred, Matrix.zeros(samples, 1).fill(1 / samples));
  const peaks = new Float64Array(m);
  const offsets = mean.data;
  for (let at = 0; at < data.length; )
    for (let i = 0; i < m; i++, at++) {
      const size = Math.abs(data[at] - offsets[i]);
      if (size > peaks[i]) peaks[i] = size;
    }
  const flat = peaks.findIndex((peak, i) => peak <= (samples * EPS * Math.abs(mean.data[i])) / 16);
  if (flat >= 0 && kept === m)
    throw new InputError('SINGULAR', `channel ${flat} of X is constant; leave it out, or lower options.count`);
  const units = Array.from(peaks, (peak) => 1 / powerOfTwo(peak));
  const factors = Float64Array.from(units);
  for (let at = 0; at < data.length; ) for (let i = 0; i < m; i++, at++) data[at] = (data[at] - offsets[i]) * factors[i];

  const covariance = timesAdjoint(centred, centred).scale(1 / samples);
  const deviations = range(m).map((i) => Math.sqrt(covariance.re(i, i)) || 1);
  const inverses = deviations.map((deviation) => 1 / deviation);
  const { values, vectors } = eigHermitian(rescaled(covariance, inverses, inverses), { largest: kept });
  if (!(values[0] > DEPENDENT * m * values[kept - 1]))
    throw new InputError('SINGULAR', `the channels of X are dependent: fewer than ${kept} are independent; lower options.count`);
  const roots = values.map(Math.sqrt);
  let ofCentred = rescaled(vectors, inverses, reciprocals(roots)).transpose();
  let back = rescaled(vectors, deviations, roots);
  if (values[0] < ILL_CONDITIONED * values[kept - 1]) {
    const rough = multiply(ofCentred, centred);
    const R = cholesky(timesAdjoint(rough, rough).scale(1 / samples));
    ofCentred = solveTriangular(R, ofCentred, { op: 'T' });
    back = timesAdjoint(back, R);
  }
  return {
    centred,
    ofCentred,
    whitening: rescaled(ofCentred, undefined, units),
    coloring: rescaled(back, reciprocals(factors)),
    mean,
  };
}

/** X has one signal in each row. With `count`, only so many principal components of the correlations are kept. */
export function whiten(X: MatrixLike, options?: { count?: number | undefined }): Whitening {
  const { centred, ofCentred, whitening, coloring, mean } = whiteningOf(
    X,
    validateOptions(record({ count: countOption }), options).count,
  );
  return { signals: multiply(ofCentred, centred), whitening, coloring, mean };
}
